/** What a worker writes: lines of text, or with `--log-format json`, one JSON object on each line. */
import { inspect, LovageError, printable } from '../contracts/addons.js';
import { sendProblemsTo } from '../shared/util/text.js';
import { toJson } from './format.js';

type Level = 'info' | 'warn' | 'error' | 'fatal';

let isJson = false;

/** Lovage's warnings then join the log too, on stdout. What tasks print is left as it is. */
export function logAsJson(): void {
  isJson = true;
  sendProblemsTo((text) => log(text, 'warn'));
}

/** Only JSON has the `fields`. */
export function log(msg: string, level: Level = 'info', fields: object = {}): void {
  const entry = { time: new Date().toISOString(), level, pid: process.pid, msg, ...fields };
  process.stdout.write(isJson ? `${toJson(entry)}\n` : printable(`lovage: ${msg}\n`));
}

export function logFatal(error: unknown): void {
  const text = error instanceof LovageError ? error.message : inspect(error);
  if (isJson) log(text, 'fatal');
  else process.stderr.write(printable(`lovage: ${text}\n`));
}

export function fail(error: unknown): never {
  logFatal(error);
  process.exit(1);
}
