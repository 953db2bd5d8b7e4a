/** Where Lovage's own files are, and how the program was started. */
import type { Piscina } from 'piscina';
import { UsageError } from '../../shared/errors.js';
import type { Toolchain } from '../../shared/protocol/messages.js';
import { bundleCure } from '../../shared/util/bundle-cure.js';
import { loadDependency } from '../../shared/util/load-dependency.js';

let wasInstalled = false;

/** A bundler may copy the file by itself under another name, or leave no URL that leads to it. */
function entryPath(): string {
  try {
    return process.getBuiltinModule('node:url').fileURLToPath(new URL('./lovage-thread.cjs', import.meta.url));
  } catch {
    return '';
  }
}

export function threadEntry(): string {
  const path = entryPath();
  const exists = path.endsWith('lovage-thread.cjs') && process.getBuiltinModule('node:fs').existsSync(path);
  wasInstalled ||= exists || /[/\\]lovage[/\\]dist[/\\][^/\\]+$/.test(path);
  if (exists) return path;
  if (wasInstalled) {
    throw new UsageError(
      `Lovage cannot start a thread, because its files have changed under the running program: ${path} is gone.\n` +
        'Restart the program. When you deploy, delete a release only after its programs have ended.',
    );
  }
  throw new UsageError(
    'Lovage cannot start a thread, because its own files are not where it runs from. It seems to be inside a bundle.\n' +
      `${bundleCure()}, or run tasks on the calling thread with createApp({ threads: 0 }).`,
  );
}

/** Loaded with the first thread, since threads import Lovage too and have no use for it. */
export function loadPiscina(): typeof Piscina {
  threadEntry();
  return loadDependency('piscina');
}

export function detectToolchain(): Toolchain {
  // Not the VITEST variable, which the programs that a test starts inherit.
  if ('__vitest_worker__' in globalThis) return 'vitest';
  if (process.env.JEST_WORKER_ID !== undefined) return 'jest';
  const options = [...process.execArgv, process.env.NODE_OPTIONS ?? ''];
  if (options.some((option) => /(^|[\s=/\\])tsx($|[\s/\\])/.test(option))) return 'tsx';
  // `mocha --require tsx/cjs` leaves no trace in the options.
  const { extensions } = process.getBuiltinModule('node:module').createRequire(process.execPath);
  return extensions['.tsx'] === undefined ? undefined : 'tsx';
}
