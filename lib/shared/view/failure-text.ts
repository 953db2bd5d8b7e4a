import { inspect } from '../util/builtins.js';
import { clip } from './clip.js';

export const MOST_FAILURES = 100;
/** The most failures kept for one task, so that its flood does not push out the rare failure of another. */
export const MOST_OF_A_TASK = 25;
const LONGEST_ARGS = 2000;
const LONGEST_STACK = 8000;

const FORMAT = { depth: 3, maxArrayLength: 20, maxStringLength: 500, breakLength: 100, customInspect: false };

/** A task's failure as bounded text, which keeps no argument or error alive. */
export interface FailureText {
  readonly id: string;
  readonly name: string;
  readonly queue: string;
  readonly retries: number;
  readonly at: number;
  readonly summary: string;
  readonly args: string;
  readonly stack: string;
}

type Failed = Pick<FailureText, 'id' | 'name' | 'queue' | 'retries'> & { readonly error: Error };

/** `readArgs` gives the arguments, or a text to show in their place. */
export function describeFailure(failed: Failed, readArgs: () => unknown[] | string, at: number): FailureText {
  const { id, name, queue, retries, error } = failed;
  const shown = (args: unknown[] | string): string => (typeof args === 'string' ? args : inspect(args, FORMAT));
  return {
    id: clip(id),
    name: clip(name),
    queue: clip(queue),
    retries,
    at,
    summary: textOf(() => `${error.name}: ${error.message}`, 300),
    args: textOf(() => shown(readArgs()), LONGEST_ARGS),
    stack: textOf(() => inspect(error, FORMAT), LONGEST_STACK),
  };
}

/** Never throws, since it runs inside the workflow's loop, which a throw from a strange value would stop. */
function textOf(make: () => string, most: number): string {
  try {
    return clip(make(), most);
  } catch {
    return '(cannot be shown)';
  }
}
