/** `LOVAGE_CACHE=verify`: a call that has a stored result runs again, and its outcome is compared here. */
import { inspect, keep, Status, show, type TaskNode, unpack } from '../../contracts/addons.js';
import type { CallKey } from './keys/call-keys.js';
import { contentOf } from './keys/content.js';
import { describeAnything } from './keys/data.js';
import { digestOfOutputs } from './outputs.js';
import { fromBytes, splitOutputs } from './value-bytes.js';
import { warn, warnEachTime } from './warn.js';

export interface Expected {
  readonly entry: Buffer;
  /** The call's arguments, for people. */
  readonly call: string;
}

/** How many characters of a value are shown on each side of the first difference. */
const CONTEXT = 60;

let progress: 'no calls' | 'only misses' | 'has compared' = 'no calls';

function warnIfNothingWasChecked(): void {
  if (progress !== 'only misses') return;
  warn('verify', 'LOVAGE_CACHE=verify has checked nothing, since no call had a stored result.', true);
}

/** An entry counts even if its outputs are gone, as they are in a fresh checkout. */
export function expectedOf(task: TaskNode, entries: readonly (Buffer | undefined)[]): Expected | undefined {
  const entry = entries.find((each) => each !== undefined);
  if (progress === 'no calls') process.once('exit', warnIfNothingWasChecked);
  if (progress !== 'has compared') progress = entry ? 'has compared' : 'only misses';
  return entry && { entry, call: task.readableArgs().map(show).join(', ') };
}

export function verify(task: TaskNode, key: CallKey, { entry, call }: Expected): void {
  const difference = task.mayBePartial || task.status === Status.Revoked ? undefined : differenceOf(task, key, entry);
  if (difference === undefined) return;
  process.exitCode ||= 1;
  warnEachTime(
    `Task ${JSON.stringify(task.name)} has a stale result for (${call}): ${difference}.\n` +
      'Something that it depends on is not in its key. Pass that as an argument, or add it to cache.key.',
  );
}

/** The order of an object's keys and an error's stack make no difference. */
function differenceOf(task: TaskNode, key: CallKey, entry: Buffer): string | undefined {
  const [outputs, bytes] = splitOutputs(entry);
  const opened = fromBytes(bytes);
  if (opened === undefined) return undefined;
  const stored = unpack(opened.value);
  if (task.status !== Status.Success) return `the cache has ${show(stored)}, and the task now fails with ${task.error}`;
  keep(task.value);
  const fresh = unpack(task.value);
  if (contentOf(stored, describeAnything) !== contentOf(fresh, describeAnything)) {
    const [before, after] = excerpts(stored, fresh);
    return `the cache has ${before}, and the task now gives ${after}`;
  }
  return outputs === digestOfOutputs(key)
    ? undefined
    : `the task now writes something else to ${key.outputs?.join(', ')}`;
}

function excerpts(...values: unknown[]): string[] {
  const whole = {
    depth: null,
    maxArrayLength: null,
    maxStringLength: null,
    breakLength: Infinity,
    compact: true,
    sorted: true,
  };
  const texts = values.map((value) => inspect(value, whole));
  let at = 0;
  while (at < texts[0].length && texts[0][at] === texts[1][at]) at++;
  const [start, end] = [Math.max(0, at - CONTEXT), at + CONTEXT];
  return texts.map((text) => `${start > 0 ? '...' : ''}${text.slice(start, end)}${end < text.length ? '...' : ''}`);
}
