const warned = new Set<string>();

/** A process warning, the first time for each `code`. */
export function warnOnce(code: string, message: string): void {
  if (warned.has(code)) return;
  warned.add(code);
  const name = 'LovageWarning';
  // `emitWarning` waits for the next tick, which never comes once the process is exiting.
  if (isExiting()) process.emit('warning', Object.assign(new Error(message), { name, code }));
  else process.emitWarning(message, { type: name, code });
}

/** Node has no public flag for this. */
function isExiting(): boolean {
  return (process as { _exiting?: boolean })._exiting === true;
}
