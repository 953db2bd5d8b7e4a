import { printable } from '../../contracts/addons.js';

const warned = new Set<string>();

export function warnEachTime(message: string): void {
  process.emitWarning(printable(message), { type: 'LovageWarning', code: 'LOVAGE_CACHE' });
}

/** Once for each `subject`. While the process exits, a warning would wait for a tick that never comes. */
export function warn(subject: string, message: string, isExiting = false): void {
  if (warned.has(subject)) return;
  warned.add(subject);
  if (!isExiting) warnEachTime(message);
  else if (process.listenerCount('warning') > 0) {
    process.stderr.write(printable(`(node:${process.pid}) [LOVAGE_CACHE] LovageWarning: ${message}\n`));
  }
}

/** A call or a value that the cache must leave alone. The message ends a sentence. */
export class Uncacheable extends Error {}

export function warnOfTask(name: string, why: string): void {
  warn(`task ${name}`, `Task ${JSON.stringify(name)} runs without the cache: ${why}.`);
}
