import { LimitError } from '../errors.js';

const { closeSync, openSync } = process.getBuiltinModule('node:fs');

/**
 * The error to give if the process can open no more files. Node's module loader reports that as a missing package,
 * and remembers it, so ask before loading one.
 */
export function outOfFiles(doing: string): LimitError | undefined {
  try {
    closeSync(openSync(process.execPath, 'r'));
  } catch (cause) {
    const { code } = cause as { code?: unknown };
    if (code === 'EMFILE' || code === 'ENFILE') {
      const message = `Lovage cannot ${doing}: there are too many open files (${code}).\n${OPEN_FEWER_FILES}`;
      return new LimitError(message, { cause });
    }
  }
  return undefined;
}

export const OPEN_FEWER_FILES =
  'Open fewer files at once, or raise the limit with ulimit -n. The next call tries again.';
