import { SchemaError } from '../errors.js';
import type { Issue, StandardSchema, Verdict } from '../options/schema.js';
import { maskedMessages } from './mask-message.js';

const MOST_ISSUES = 10;

/** The schemas' outputs, followed by any arguments that have no schema; or why one was refused. */
export type Checked = unknown[] | SchemaError;

/** Gives a promise only if a schema does. With `isSecret` the error quotes no key or value of the argument. */
export function checkArguments(
  taskName: string,
  schemas: readonly StandardSchema[],
  args: readonly unknown[],
  isSecret: boolean,
): Checked | Promise<Checked> {
  const outputs = [...args];
  const take = (position: number, verdict: Verdict): Checked | Promise<Checked> => {
    if (verdict.issues)
      return refusal(taskName, position, isSecret ? masked(verdict.issues, args[position]) : verdict.issues);
    outputs[position] = verdict.value;
    return checkFrom(position + 1);
  };
  const checkFrom = (position: number): Checked | Promise<Checked> => {
    if (position === schemas.length) return outputs;
    const verdict = schemas[position]['~standard'].validate(args[position]);
    return 'then' in verdict ? Promise.resolve(verdict).then((late) => take(position, late)) : take(position, verdict);
  };
  return checkFrom(0);
}

/** The issues without the argument's data. Paths are made of the argument's keys, so they are left out. */
function masked(issues: readonly Issue[], argument: unknown): Issue[] {
  const messages = Array.from(issues, ({ message }) => message).slice(0, MOST_ISSUES);
  return maskedMessages(messages, argument).map((message) => ({ message }));
}

function refusal(taskName: string, position: number, found: readonly Issue[]): SchemaError {
  // Plain copies, since a library's own issues hold the input, and may not cross a thread.
  const issues = Array.from(found, ({ message, path }) => ({
    message,
    path: Array.from(path ?? [], (step) => keyOf(typeof step === 'object' ? step.key : step)),
  }));
  const lines = issues
    .slice(0, MOST_ISSUES)
    .map(({ message, path }) => `args[${position}]${path.map(stepText).join('')}: ${message}`);
  if (issues.length > MOST_ISSUES) lines.push(`and ${issues.length - MOST_ISSUES} more`);
  const why = lines.join('\n');
  const error = new SchemaError(`Task ${JSON.stringify(taskName)} cannot take argument ${position + 1}: ${why}`);
  return Object.assign(error, { position, issues });
}

/** Some libraries put a Map's key in a path as it is, so a key may be any value. */
function keyOf(key: unknown): string | number {
  if (typeof key === 'number') return key;
  return Object(key) === key ? '(object)' : String(key);
}

function stepText(key: string | number): string {
  return typeof key === 'string' && /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}
