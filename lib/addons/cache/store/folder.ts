/** What is done to the database's folder without lmdb. */
import { randomUUID } from 'node:crypto';
import { accessSync, constants, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DATA_FILE } from './protocol.js';

/** Enough for lmdb's lock file and first pages. It maps them, so on a full disk it would crash and not fail. */
const ROOM_TO_START = 64 * 1024;

/** Tells a database from one that has taken its place. Nothing, if there is none. */
export function identityOf(folder: string): string | undefined {
  try {
    return String(statSync(join(folder, DATA_FILE), { bigint: true }).ino);
  } catch {
    return undefined;
  }
}

export function checkReadable(folder: string): void {
  accessSync(join(folder, DATA_FILE), constants.R_OK);
}

/** Makes the folder, and throws if a database in it could not be written. */
export function checkWritable(folder: string): void {
  mkdirSync(folder, { recursive: true });
  for (const file of [DATA_FILE, 'lock.mdb'].map((name) => join(folder, name))) {
    if (statSync(file, { throwIfNoEntry: false })) accessSync(file, constants.R_OK | constants.W_OK);
  }
  const trial = join(folder, `trial-${randomUUID()}`);
  try {
    writeFileSync(trial, Buffer.alloc(ROOM_TO_START));
  } finally {
    rmSync(trial, { force: true });
  }
}

/** In one step as others see it, and only if none of them has replaced the database already. */
export function discard(folder: string, identity: string | undefined): void {
  if (identity === undefined || identityOf(folder) !== identity) return;
  const aside = `${folder}-discarded-${randomUUID()}`;
  renameSync(folder, aside);
  rmSync(aside, { recursive: true, force: true });
}
