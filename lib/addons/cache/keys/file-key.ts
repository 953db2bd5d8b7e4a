import {
  Custody,
  checkOptions,
  isShare,
  type Packed,
  Parcel,
  type Rules,
  real,
  rule,
  type Share,
} from '../../../contracts/addons.js';
import { toPath } from '../options.js';
import { crypto, digest } from './digest.js';
import { onceForLongStrings } from './long-strings.js';

/**
 * How `fileKey` notices a change.
 * @example fileKey('film.mkv', { by: 'stat' })
 */
export interface FileKeyOptions {
  /**
   * `'content'` reads the whole file. `'stat'` reads only its size, times and inode, which suits large files, though a
   * copy or a `touch` then counts as a change. Default: `'content'`.
   */
  by?: 'content' | 'stat' | undefined;
}

/** A file or folder as it was when its key was made. */
export interface SeenFile {
  readonly path: string;
  readonly stamp: string;
  /** Of its content, if that was read. */
  readonly content: string | undefined;
  /** It was old enough that any later write must change its stamp. */
  readonly isSettled: boolean;
}

const NO_FILES: readonly SeenFile[] = [];

const fs = process.getBuiltinModule('node:fs');
const { join } = process.getBuiltinModule('node:path');

/** The coarsest step of any file system's clock. */
const STAMP_GRAIN_MS = 2000;
const CHUNK_BYTES = 2 ** 18;
const MOST_REMEMBERED = 20_000;
const FILE_KEY = /file:[\w-]{43}/g;

const rules: Rules<FileKeyOptions> = {
  by: rule("'content' or 'stat'", (value) => value === 'content' || value === 'stat'),
};

/** The latest files, each under its key and under its path. */
let recent = new Map<string, SeenFile>();
let earlier = recent;
let chunk: Buffer | undefined;
const commonKeys = new WeakMap<Parcel | Share, readonly string[]>();

const keysInString = onceForLongStrings((text): readonly string[] => text.match(FILE_KEY) ?? []);
const recall = (name: string): SeenFile | undefined => recent.get(name) ?? earlier.get(name);

/**
 * Gives a string that changes with the content of a file, or of anything in a folder. Use it in a cache `key`, or as an
 * argument. A missing file has a key too. The file is read synchronously. If it changes again before the task has
 * ended, the result is not stored.
 * @example app.task('parse', { cache: { key: (path) => fileKey(path) } }, (path: string) => readFileSync(path, 'utf8'))
 */
export function fileKey(path: string | URL, options?: FileKeyOptions): string {
  const absolute = toPath('fileKey', 'the path', path);
  checkOptions('fileKey', options, rules);
  const file = seeFile(absolute, options?.by);
  const key = `file:${digest(JSON.stringify([String(path), file.content ?? file.stamp]))}`;
  recent.set(key, file);
  return key;
}

/** `path` is absolute. */
export function seeFile(path: string, by: FileKeyOptions['by'] = 'content'): SeenFile {
  const { entries, stamp, isSettled } = survey(path);
  const last = recall(path);
  const known = last?.isSettled && last.stamp === stamp ? last.content : undefined;
  const file = { path, stamp, content: by === 'stat' ? undefined : (known ?? contentOf(path, entries)), isSettled };
  if (recent.size >= MOST_REMEMBERED) [earlier, recent] = [recent, new Map()];
  recent.set(path, file);
  return file;
}

/** The files whose keys stand in a string. A key is plain text, so that it can be joined to others in any way. */
export function filesIn(value: unknown): SeenFile[] {
  return typeof value === 'string' ? filesOf(keysInString(value)) : [];
}

/** The same for arguments as they are packed, whose texts hold each string whole. */
export function filesInArguments(args: readonly Packed[], kwargs: Packed): readonly SeenFile[] {
  return recent.size === 0 ? NO_FILES : filesOf(keysAmong([...args, kwargs]));
}

function filesOf(keys: readonly string[]): SeenFile[] {
  return keys.flatMap((key) => recall(key) ?? []);
}

/** Adds to `parts` as it goes. */
function keysAmong(parts: unknown[]): string[] {
  const keys: string[] = [];
  for (const part of parts) {
    if (typeof part === 'string') for (const key of keysInString(part)) keys.push(key);
    else if (isShare(part) || (part instanceof Parcel && part.custody === Custody.Common))
      for (const key of keysInCommon(part)) keys.push(key);
    else if (part instanceof Parcel) for (const each of [part.text, ...part.parts]) parts.push(each);
  }
  return keys;
}

/** A value that many calls get is searched once. */
function keysInCommon(value: Parcel | Share): readonly string[] {
  const keys = commonKeys.get(value) ?? keysAmong([value.text, ...value.parts]);
  commonKeys.set(value, keys);
  return keys;
}

export function isUnchanged({ path, stamp, content, isSettled }: SeenFile): boolean {
  const now = survey(path);
  return now.stamp === stamp && (isSettled || content === undefined || contentOf(path, now.entries) === content);
}

/** By its path from the one that was asked about. Other kinds than `file` are not read. */
type Entry = [name: string, kind: string];

function survey(root: string): { entries: Entry[]; stamp: string; isSettled: boolean } {
  const entries: Entry[] = [];
  const stamps: string[] = [];
  const folders = new Set<string>();
  const settledBefore = real.origin + real.now() - STAMP_GRAIN_MS;
  let isSettled = true;
  const names = [''];
  for (const name of names) {
    let kind: string;
    try {
      const stats = fs.statSync(join(root, name), { bigint: true });
      const { dev, ino, size, mtimeNs, ctimeNs, ctimeMs } = stats;
      kind = stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'special';
      if (kind === 'file') {
        stamps.push(`${ino} ${size} ${mtimeNs} ${ctimeNs}`);
        isSettled &&= Number(ctimeMs) < settledBefore;
      } else if (kind === 'folder' && !folders.has(`${dev} ${ino}`)) {
        folders.add(`${dev} ${ino}`);
        for (const inner of fs.readdirSync(join(root, name)).sort()) names.push(`${name}/${inner}`);
      }
    } catch (error) {
      kind = String((error as NodeJS.ErrnoException).code);
    }
    entries.push([name, kind]);
  }
  return { entries, stamp: digest(JSON.stringify([entries, stamps])), isSettled };
}

function contentOf(root: string, entries: readonly Entry[]): string {
  return digest(JSON.stringify(entries.map(([name, kind]) => [name, kind === 'file' ? read(join(root, name)) : kind])));
}

/** A file that cannot be read is known by why. The task then meets the error itself. */
function read(path: string): string {
  let file: number | undefined;
  try {
    file = fs.openSync(path, 'r');
    chunk ??= Buffer.allocUnsafeSlow(CHUNK_BYTES);
    const hash = crypto().createHash('sha256');
    for (let count = fs.readSync(file, chunk); count > 0; count = fs.readSync(file, chunk)) {
      hash.update(chunk.subarray(0, count));
    }
    return hash.digest('base64url');
  } catch (error) {
    return String((error as NodeJS.ErrnoException).code);
  } finally {
    if (file !== undefined) fs.closeSync(file);
  }
}
