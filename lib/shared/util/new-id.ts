import { customRandom } from 'nanoid';

const ALPHABET = '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

/** Asking the system for randomness costs the same for a few bytes as for thousands. */
const pool = new Uint8Array(4096);
let used = pool.length;

function randomBytes(count: number): Uint8Array {
  if (used + count > pool.length) {
    process.getBuiltinModule('node:crypto').randomFillSync(pool);
    used = 0;
  }
  used += count;
  return pool.subarray(used - count, used);
}

/** Letters and digits only, so that an id is safe in a URL, a shell and a Redis key. */
export const newId: () => string = customRandom(ALPHABET, 21, randomBytes);

/** The `newId()` part of an id that is either just that or a node's `<id>-<number>`. Otherwise undefined. */
export function newIdIn(id: string): string | undefined {
  return /^([0-9A-Za-z]{21})(-[1-9]\d*)?$/.exec(id)?.[1];
}
