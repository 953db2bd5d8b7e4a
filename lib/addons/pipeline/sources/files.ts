import type Picomatch from 'picomatch';
import {
  checkOptions,
  IS_WINDOWS,
  is,
  loadDependency,
  type Rules,
  show,
  UsageError,
} from '../../../contracts/addons.js';
import { isDraftFolder, toPath } from '../paths.js';
import { Pipeline } from '../pipeline.js';
import type { AtIndex, Source } from '../recipe.js';
import { itemReader } from './items.js';

const fs = process.getBuiltinModule('node:fs');
const { join } = process.getBuiltinModule('node:path');

/**
 * Options of `files()`.
 * @example files('logs', { glob: '*.{log,gz}' })
 */
export interface FilesOptions {
  /**
   * Keeps only the files whose path from the folder, written with forward slashes, matches this pattern. `*.png`
   * matches only in the folder itself. Use `**` to reach any depth. Default: all files.
   */
  glob?: string | undefined;
}

/**
 * A pipeline of paths, which `lines`, `jsonLines` and `csv` also take as their input.
 * @example const logs: Files = files('logs');
 */
export interface Files extends Pipeline<string, AtIndex> {
  /**
   * For the compiler alone.
   * @internal
   */
  readonly '~files': true;
}

/** A backslash that escapes nothing which a file's name can hold on Windows. Such a glob would match no file. */
const BACKSLASH_AS_SEPARATOR = /\\[^[\](){}!+@]/;

const rules: Rules<FilesOptions> = { glob: is.name };

/**
 * Lists the paths of the files in a folder and its subfolders, sorted by name within each folder. Links to files are
 * included, and links to folders are not followed.
 * @example files('photos', { glob: '*.png' }).map(makeThumbnail).count()
 */
export function files(folder: string | URL, options: FilesOptions = {}): Files {
  const root = toPath('files', folder);
  checkOptions('files', options, rules);
  if (IS_WINDOWS && BACKSLASH_AS_SEPARATOR.test(options.glob ?? '')) {
    throw new UsageError(`files: the glob ${show(options.glob)} has a backslash. Write it with forward slashes.`);
  }
  const paths = (): string[] => listFiles(root, options.glob);
  const source: Source<{ size: number; paths: string[] }> = {
    kind: 'list',
    survey() {
      const found = paths();
      return { size: found.length, paths: found };
    },
    open: (layout) => itemReader(layout.paths),
    paths,
  };
  const pipeline = new Pipeline(source) as Files;
  listings.set(pipeline, paths);
  return pipeline;
}

/** For what `files()` gave, and not for a pipeline with more stages. */
export const listings = new WeakMap<object, () => string[]>();

function listFiles(root: string, glob: string | undefined): string[] {
  const matches = glob === undefined ? undefined : loadDependency<typeof Picomatch>('picomatch')(glob);
  const deepest = glob === undefined || glob.includes('**') ? Infinity : glob.split('/').length;
  const found: string[] = [];
  const visit = (prefix: string, depth: number): void => {
    const entries = fs.readdirSync(join(root, prefix), { withFileTypes: true });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const name = prefix + entry.name;
      const path = join(root, name);
      if (entry.isDirectory()) {
        if (depth < deepest && !isDraftFolder(entry.name)) visit(`${name}/`, depth + 1);
      } else if (matches?.(name) !== false) {
        const target = entry.isSymbolicLink() ? fs.statSync(path, { throwIfNoEntry: false }) : entry;
        if (target?.isFile()) found.push(path);
      }
    }
  };
  visit('', 1);
  return found;
}
