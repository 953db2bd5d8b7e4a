/** About how much memory a finished node holds, for the bound on the result store. */
import { NO_ARGS, type Plan, type PlanOptions, somePlan } from '../../api/canvas/plan.js';
import { type Packed, sizeOf } from '../../shared/codec/parcel.js';
import { Status } from '../../shared/util/status.js';
import type { Node } from './model.js';

export const NODE_BYTES = 200;

export function weightOf({ kind, status, outcome, optional }: Node): number {
  const value = kind === 'task' && status === Status.Success ? sizeOf(outcome as Packed) : 0;
  return NODE_BYTES + value + (optional === undefined ? 0 : optional.bytes + sizeOf(optional.meta));
}

/** The node's own keyword arguments are left out, since a task drops them as it ends. */
export function weightOfOptions({ headers, stamps, link = NO_ARGS, linkError = NO_ARGS }: PlanOptions): number {
  let bytes = sizeOf(headers) + sizeOf(stamps);
  const weigh = (callback: Plan): boolean =>
    somePlan(callback, (part) => {
      if (part.kind !== 'section') for (const arg of part.args) bytes += sizeOf(arg);
      bytes += sizeOf(part.options?.kwargs);
      return false;
    });
  link.forEach(weigh);
  linkError.forEach(weigh);
  return bytes;
}
