/** What lmdb's failures mean. */
import { constants } from 'node:os';
import type { RootDatabase } from 'lmdb';
import type { Failure } from './protocol.js';

/**
 * Only these say that the file's content is wrong. The others can come from locks, limits or another lmdb version.
 * The last is for a record that claims to have duplicates, which no table here allows.
 */
const DAMAGE = /^MDB_(INVALID\b|CORRUPTED|PAGE_NOTFOUND|BAD_TXN.*Invalid dupdata flag)/;
const MDB_RDONLY = 0x20000;

/** The part of lmdb's exports that its types leave out. */
interface Native {
  readonly nativeAddon: { readonly Txn: new (env: unknown, flags: number) => { abort(): void } };
}

export function firstLine(error: unknown): string {
  return String((error as Error)?.message ?? error).split('\n')[0];
}

export function failureOf(error: unknown): Failure {
  const why = firstLine(error);
  return { cause: DAMAGE.test(why) ? 'damage' : 'error', why };
}

/**
 * A reader locks the byte of the lock file that its pid numbers, and a process in another container can have the same
 * pid. lmdb's own reads retry that EAGAIN for ten seconds and then lose it, so this starts a bare read transaction.
 * If it succeeds, the lock is this process's from then on.
 */
export function isPidTaken(lmdb: unknown, root: RootDatabase): boolean {
  try {
    new (lmdb as Native).nativeAddon.Txn((root as { env?: unknown }).env, MDB_RDONLY).abort();
    return false;
  } catch (error) {
    // The first real read meets any other error again.
    return (error as { code?: unknown }).code === constants.errno.EAGAIN;
  }
}
