/** Where Lovage's own files are, and how the program was started. */
import type { Piscina } from 'piscina';
import type { Toolchain } from '../../channel/protocol.js';
import { UsageError } from '../../errors.js';
import { loadDependency } from '../../util/load-dependency.js';

export function threadEntry(): string {
  const { fileURLToPath } = process.getBuiltinModule('node:url');
  const path = import.meta.url ? fileURLToPath(new URL('./lovage-thread.cjs', import.meta.url)) : '';
  if (process.getBuiltinModule('node:fs').existsSync(path)) return path;
  throw new UsageError(
    'Lovage cannot start a thread, because its own files are not where it runs from. It seems to be inside a bundle.\n' +
      'Keep it external (esbuild: --external:lovage), or run tasks on the calling thread with createApp({ threads: 0 }).',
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
  const { extensions } = process.getBuiltinModule('node:module').createRequire(import.meta.url);
  return extensions['.tsx'] === undefined ? undefined : 'tsx';
}
