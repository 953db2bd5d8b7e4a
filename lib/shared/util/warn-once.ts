const warned = new Set<string>();

/** A process warning, the first time for each `code`. */
export function warnOnce(code: string, message: string): void {
  if (warned.has(code)) return;
  warned.add(code);
  process.emitWarning(message, { type: 'LovageWarning', code });
}
