import { inspect, types } from './builtins.js';

// `show`, `isError` and `messageOf` never throw, since a task may throw anything, even a revoked proxy.

/** A short, one-line picture of a value, for messages. */
export function show(value: unknown): string {
  try {
    return inspect(value, { depth: 1, breakLength: Infinity, maxArrayLength: 8, maxStringLength: 80, compact: true });
  } catch {
    return `[${typeof value} that cannot be shown]`;
  }
}

export function isError(value: unknown): value is Error {
  try {
    return types.isNativeError(value) || value instanceof Error;
  } catch {
    return false;
  }
}

export function messageOf(error: unknown): string {
  try {
    return isError(error) ? String(error.message) : typeof error === 'string' ? error : show(error);
  } catch {
    return '[message that cannot be shown]';
  }
}

/** Escapes control characters other than newline and tab, so that users' text cannot drive a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

let writeProblem = (text: string): unknown => process.stderr.write(printable(`lovage: ${text}\n`));

/** For a worker that logs JSON. */
export function sendProblemsTo(write: (text: string) => void): void {
  writeProblem = write;
}

/** Writes a problem that has no caller to throw to. */
export function warn(text: string): void {
  writeProblem(text);
}

/** As `warn`, with the whole of an error. */
export function report(what: string, error: unknown): void {
  warn(`${what}\n${inFull(error)}`);
}

function inFull(error: unknown): string {
  try {
    return inspect(error);
  } catch {
    return messageOf(error);
  }
}

/** Calls users' code whose failure, thrown or rejected, must not harm the workflow. */
export function guarded(what: string, call: () => unknown): void {
  const onError = (error: unknown): void => report(`${what} threw; the workflow goes on.`, error);
  try {
    const returned = call();
    if (types.isPromise(returned)) returned.catch(onError);
  } catch (error) {
    onError(error);
  }
}
