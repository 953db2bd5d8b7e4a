/** `LOVAGE_CACHE=verify`: a call that would have been a hit has run again, and its outcome is compared here. */
import { keep, Status, show, type TaskNode, unpack } from '../../contracts/addons.js';
import type { CallKey } from './keys/call-keys.js';
import { contentOf } from './keys/content.js';
import { describeData, describeInstance } from './keys/data.js';
import { digestOfOutputs } from './outputs.js';
import { fromBytes } from './value-bytes.js';
import { warnEachTime } from './warn.js';

export interface Expected {
  readonly bytes: Buffer;
  readonly outputs: string | undefined;
  /** The call's arguments, for people. */
  readonly call: string;
}

export function expect(task: TaskNode, key: CallKey, bytes: Buffer): Expected {
  return { bytes, outputs: digestOfOutputs(key), call: task.readableArgs().map(show).join(', ') };
}

export function verify(task: TaskNode, key: CallKey, expected: Expected): void {
  const difference = task.mayBePartial ? undefined : differenceOf(task, key, expected);
  if (difference === undefined) return;
  process.exitCode ||= 1;
  warnEachTime(
    `Task ${JSON.stringify(task.name)} has a stale result for (${expected.call}): ${difference}.\n` +
      'Something that it depends on is not in its key. Pass that as an argument, or add it to cache.key.',
  );
}

function differenceOf(task: TaskNode, key: CallKey, { bytes, outputs }: Expected): string | undefined {
  const opened = fromBytes(bytes);
  if (opened === undefined || task.status === Status.Revoked) return undefined;
  const stored = unpack(opened.value);
  if (task.status !== Status.Success) return `the cache has ${show(stored)}, and the task now fails with ${task.error}`;
  keep(task.value);
  const fresh = unpack(task.value);
  if (textOf(stored) !== textOf(fresh)) return `the cache has ${show(stored)}, and the task now gives ${show(fresh)}`;
  return outputs === digestOfOutputs(key)
    ? undefined
    : `the task now writes something else to ${key.outputs?.join(', ')}`;
}

/** The order of an object's keys and an error's stack make no difference. */
function textOf(value: unknown): string {
  return contentOf(
    value,
    (part) => describeInstance(part as object, () => '') ?? describeData(part as object) ?? 'other',
  );
}
