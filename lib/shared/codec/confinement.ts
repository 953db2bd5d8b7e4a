/** Shared memory, and the objects that only Node can clone, stay in their process. */
import { SerializationError } from '../errors.js';
import { types } from '../util/builtins.js';
import { Refusal } from './refusal.js';

/** Whether what is encoded here is going to another process. Always true in a child process. */
let crossesProcesses = false;

export function encodeForOtherProcesses(): void {
  crossesProcesses = true;
}

export function asForOtherProcesses(encode: () => void): void {
  const before = crossesProcesses;
  crossesProcesses = true;
  try {
    encode();
  } finally {
    crossesProcesses = before;
  }
}

export function checkCanCross(value: object): void {
  if (!crossesProcesses) return;
  const what = types.isSharedArrayBuffer(value)
    ? 'shared memory'
    : `a ${Object.prototype.toString.call(value).slice(8, -1)}`;
  throw new Refusal(
    `is ${what}, which cannot cross to another process. Send a copy of its bytes instead, or use threads`,
  );
}

/** Takes the place of a part that could not cross to this process, and says why. */
export interface Placeholder {
  readonly refusedAt: string;
  readonly problem: string;
}

const refusals = new WeakMap<object, Placeholder>();

export function isPlaceholder(part: unknown): part is Placeholder {
  return 'refusedAt' in (part as object);
}

export function couldNotCross(placeholder: Placeholder, label = 'value'): SerializationError {
  const error = new SerializationError(
    `A task in a process cannot get this value: ${label}${placeholder.refusedAt} ${placeholder.problem}.`,
  );
  refusals.set(error, placeholder);
  return error;
}

/** Rewrites a `couldNotCross` error so that its path starts with `label`. Any other error is returned as it is. */
export function withLabel(error: unknown, label: string): unknown {
  const placeholder = refusals.get(error as object);
  return placeholder === undefined ? error : couldNotCross(placeholder, label);
}
