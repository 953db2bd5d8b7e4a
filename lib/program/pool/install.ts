/** Finds the files that a thread is started with. */

import type { Piscina } from 'piscina';
import { UsageError } from '../../shared/errors.js';
import { bundlerAdvice } from '../../shared/util/bundler-advice.js';
import { isInBundle, loadDependency, ownFolder } from '../../shared/util/load-dependency.js';

export function threadEntry(): string {
  const path = process.getBuiltinModule('node:path').join(ownFolder, 'lovage-thread.cjs');
  if (process.getBuiltinModule('node:fs').existsSync(path)) return path;
  if (!isInBundle) {
    throw new UsageError(
      `Lovage cannot start a thread, because its files have changed under the running program: ${path} is gone.\n` +
        'Restart the program. When you deploy, delete a release only after its programs have ended.',
    );
  }
  throw new UsageError(
    'Lovage cannot start a thread, because its own files are not where it runs from. It seems to be inside a bundle.\n' +
      `${bundlerAdvice()}, or run tasks on the calling thread with createApp({ threads: 0 }).`,
  );
}

/** Loaded with the first thread, since a program that runs all its tasks eagerly has no use for it. */
export function loadPiscina(): typeof Piscina {
  threadEntry();
  return loadDependency('piscina');
}
