import { UsageError } from '../../../shared/errors.js';
import type { Toolchain } from '../../../shared/protocol/messages.js';
import { messageOf } from '../../../shared/util/text.js';
import { warnInProgram } from '../../environment/thread/output.js';
import { evaluationOrder, hasChanged, requiredModules, type SourceFile, type SourceFiles } from '../source-file.js';
import { importModule, pathOf } from './import-module.js';
import { canKeep, keep } from './kept-sources.js';

const CURE =
  'Restart the program after a change. To deploy under a running program, put each release in a folder of its own.';

/** Imports modules in the version that the program has, whatever is on the disk by now, or says that it cannot. */
export class Versions {
  /** This thread runs a file that has changed since the program loaded it. */
  hasChangedCode = false;
  /** The version of each file that this thread has loaded, by URL. */
  private readonly loaded = new Map<string, number>();

  constructor(private readonly toolchain: Toolchain) {}

  /** Whether this thread has loaded another version of the file than this one. */
  hasOtherVersion({ url, version }: SourceFile): boolean {
    return (this.loaded.get(url) ?? version) !== version;
  }

  async import(url: string, files: SourceFiles, isStripped: boolean): Promise<void> {
    const all = evaluationOrder(files, [url]);
    const fresh = all.filter((file) => this.loaded.get(file.url) !== file.version);
    const watched = [...new Set(fresh.flatMap((file) => file.watches))]
      .flatMap((each) => (this.loaded.has(each) ? [] : (files.get(each) ?? [])))
      .filter((file) => !fresh.includes(file));
    const changed = [...fresh, ...watched].filter(hasChanged);
    const keeps = changed.length > 0 && this.toolchain === undefined && canKeep(changed, all);
    if (keeps) keep(changed, all);
    else if (changed.length > 0) this.noteChange(changed[0]);

    const outdated = fresh.filter((file) => this.hasOtherVersion(file) && pathOf(file.url) in requiredModules());
    for (const file of outdated) delete requiredModules()[pathOf(file.url)];
    // `import` has a cache that cannot be cleared, and reads a CommonJS file from disk to find its exports.
    const mustRequire = outdated.some((file) => file.url === url) || (keeps && files.get(url)?.format === 'commonjs');
    for (const file of fresh) this.loaded.set(file.url, file.version);
    try {
      await importModule(url, this.toolchain, { mustRequire, isStripped });
    } catch (error) {
      throw changed.length > 0 && !keeps && isBrokenCode(error) ? cannotLoad(changed[0], error) : error;
    } finally {
      const changedDuringImport = fresh.find((file) => !changed.includes(file) && hasChanged(file));
      if (changedDuringImport !== undefined) this.noteChange(changedDuringImport);
    }
  }

  private noteChange({ path }: SourceFile): void {
    this.hasChangedCode = true;
    warnInProgram(
      'LOVAGE_FILE_CHANGED',
      `${path} has changed since the program loaded its tasks. Threads that start now run the new code, ` +
        `beside the old code in the program and in older threads.\n${CURE}`,
    );
  }
}

function isBrokenCode(error: unknown): boolean {
  const code = String((error as { code?: unknown } | null)?.code);
  return error instanceof SyntaxError || /MODULE_NOT_FOUND|ENOENT/.test(code);
}

function cannotLoad({ path }: SourceFile, cause: unknown): UsageError {
  return new UsageError(
    `${path} has changed since the program loaded its tasks, and a thread cannot import them: ${messageOf(cause)}\n${CURE}`,
    { cause },
  );
}
