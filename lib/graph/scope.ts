import { NO_ARGS, type Plan, type PlanOptions } from '../canvas/plan.js';
import { packLeniently, unpack } from '../codec/pack.js';
import type { Packed } from '../codec/parcel.js';
import type { Node } from './node.js';

/** Shared by the tasks of a canvas with `affinity`. The executor writes down the thread that the first one got. */
export interface Pin {
  place: unknown;
  /** The node that has the option, if it is in this process. */
  canvas?: Node;
}

/** What a task inherits from the canvases around it. Nodes with no options of their own share their owner's. */
export interface Scope {
  readonly queue: string | undefined;
  readonly priority: number | undefined;
  readonly softTimeLimit: number | undefined;
  readonly timeLimit: number | undefined;
  readonly expiresAt: number | undefined;
  readonly ignoreResult: boolean | undefined;
  readonly headers: Packed;
  readonly pin: Pin | undefined;
  readonly failFast: boolean;
  readonly errbacks: readonly Plan[];
  /** In a chord's header, where a group fails only once all its members have ended. */
  readonly inHeader: boolean;
  /** Where a failure goes: to the workflow's result, into a settled group's value, or nowhere, as a link's does. */
  readonly failures: 'result' | 'value' | 'nowhere';
}

export const ROOT_SCOPE: Scope = {
  queue: undefined,
  priority: undefined,
  softTimeLimit: undefined,
  timeLimit: undefined,
  expiresAt: undefined,
  ignoreResult: undefined,
  headers: undefined,
  pin: undefined,
  failFast: false,
  errbacks: NO_ARGS,
  inHeader: false,
  failures: 'result',
};

/** The innermost setting wins. Headers and errbacks add up. */
export function narrowed(outer: Scope, options: PlanOptions | undefined): Scope {
  if (options === undefined) return outer;
  return {
    queue: options.queue ?? outer.queue,
    priority: options.priority ?? outer.priority,
    softTimeLimit: options.softTimeLimit ?? outer.softTimeLimit,
    timeLimit: options.timeLimit ?? outer.timeLimit,
    expiresAt: options.expiresAt ?? outer.expiresAt,
    ignoreResult: options.ignoreResult ?? outer.ignoreResult,
    headers: mergedHeaders(outer.headers, options.headers),
    pin: options.affinity === false ? undefined : (outer.pin ?? (options.affinity ? { place: undefined } : undefined)),
    failFast: options.failFast ?? outer.failFast,
    errbacks: options.linkError ? [...outer.errbacks, ...options.linkError] : outer.errbacks,
    inHeader: outer.inHeader,
    failures: outer.failures,
  };
}

/** Links, errbacks and workflows started by a task inherit its headers and nothing else. */
export function branchScope({ headers }: Scope, failures: Scope['failures']): Scope {
  return headers === undefined && failures === 'result' ? ROOT_SCOPE : { ...ROOT_SCOPE, headers, failures };
}

function mergedHeaders(outer: Packed, inner: Packed): Packed {
  if (outer === undefined || inner === undefined) return inner ?? outer;
  return packLeniently({ ...(unpack(outer) as object), ...(unpack(inner) as object) });
}
