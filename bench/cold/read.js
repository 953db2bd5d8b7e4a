// The loop of each script, and the answer that it prints.

/** A checksum that depends on the order of the values, and costs next to nothing. */
export const addToChecksum = (checksum, number) => (Math.imul(checksum, 31) + number) | 0;

export async function tallyAll(values, tally) {
  let checksum = 0;
  for await (const value of values) checksum = addToChecksum(checksum, tally(value));
  return String(checksum);
}

/** A hash of all that the values hold. It is too slow for a timed run. */
export async function hashAll(values) {
  const hash = (await import('node:crypto')).createHash('sha256');
  const asText = (_, part) =>
    part instanceof Map ? [...part] : typeof part === 'bigint' || part instanceof RegExp ? String(part) : part;
  for await (const value of values) hash.update(`${JSON.stringify(value, asText)}\n`);
  return hash.digest('hex');
}
