// Parses each line of a log, and gives a small record for it.
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';

export default function summarize(line) {
  const { id, user, items } = JSON.parse(line);
  return { id, user: user.name, cents: items.reduce((total, { cents, count }) => total + cents * count, 0) };
}

export async function* source(path) {
  yield* createInterface({ input: createReadStream(path), crlfDelay: Infinity });
}

export const tally = ({ id, cents }) => id + cents;
