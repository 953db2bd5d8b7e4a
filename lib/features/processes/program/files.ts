/** The files that a child shares with its parent. They have no names, so nothing is left however the two end. */

import { UsageError } from '../../../shared/errors.js';
import { newId } from '../../../shared/util/new-id.js';
import { messageOf } from '../../../shared/util/text.js';
import { TABLE_BYTES } from '../claims.js';
import { At } from '../layout.js';
import type { SpoolFiles } from '../spool.js';

const fs = process.getBuiltinModule('node:fs');

const IN_MEMORY = '/dev/shm';
/** A container may have only 64 MB there, which others need too. */
const LEAST_FREE_BYTES = 256 * 2 ** 20;

export interface SharedFiles {
  readonly board: number;
  readonly mail: SpoolFiles;
  readonly reports: SpoolFiles;
}

/** In the order of the child's descriptors. */
export function descriptorsOf({ board, mail, reports }: SharedFiles): number[] {
  return [board, ...mail, ...reports];
}

export function openFiles(): SharedFiles {
  const temporary = process.getBuiltinModule('node:os').tmpdir();
  const folders = hasRoom(IN_MEMORY) ? [IN_MEMORY, temporary] : [temporary, IN_MEMORY];
  const causes: unknown[] = [];
  for (const folder of folders) {
    try {
      return openIn(folder);
    } catch (error) {
      causes.push(error);
    }
  }
  throw cannotUseFiles(causes[folders.indexOf(temporary)], ` in ${temporary}`);
}

export function cannotUseFiles(cause: unknown, where = ''): UsageError {
  return new UsageError(
    `Lovage cannot start a process, because it cannot write a temporary file${where} (${messageOf(cause)}).\n` +
      'Set TMPDIR to a folder that the program can write to, and check its limit of open files.',
    { cause },
  );
}

export function closeFiles(files: SharedFiles): void {
  for (const descriptor of descriptorsOf(files)) fs.closeSync(descriptor);
}

function hasRoom(folder: string): boolean {
  try {
    const { bavail, bsize } = fs.statfsSync(folder);
    return process.platform === 'linux' && bavail * bsize >= LEAST_FREE_BYTES;
  } catch {
    return false;
  }
}

function openIn(folder: string): SharedFiles {
  const opened: number[] = [];
  const open = (): number => {
    const path = process.getBuiltinModule('node:path').join(folder, `lovage-${newId()}`);
    const descriptor = fs.openSync(path, 'wx+', 0o600);
    opened.push(descriptor);
    fs.unlinkSync(path);
    return descriptor;
  };
  try {
    const files: SharedFiles = { board: open(), mail: [open(), open()], reports: [open(), open()] };
    // Written out, so that a full disk cannot fail a later write to it.
    fs.writeFileSync(files.board, new Uint8Array(At.Taken + TABLE_BYTES));
    return files;
  } catch (error) {
    for (const descriptor of opened) fs.closeSync(descriptor);
    throw error;
  }
}
