import { inspect, types } from './builtins.js';

/** A short, one-line picture of a value, for messages. */
export function show(value: unknown): string {
  return inspect(value, { depth: 1, breakLength: Infinity, maxArrayLength: 8, maxStringLength: 80, compact: true });
}

export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

export function messageOf(error: unknown): string {
  return isError(error) ? String(error.message) : typeof error === 'string' ? error : show(error);
}

/** Escapes control characters other than newline and tab, so that users' text cannot drive a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** Writes a problem that has no caller to throw to. */
export function report(what: string, error: unknown): void {
  process.stderr.write(printable(`lovage: ${what}\n${inspect(error)}\n`));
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
