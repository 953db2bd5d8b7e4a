/** Where Lovage's own files are, and how the program was started. */
import type { Piscina } from 'piscina';
import { UsageError } from '../../errors.js';

export function threadEntry(): string {
  const { fileURLToPath } = process.getBuiltinModule('node:url');
  const path = import.meta.url ? fileURLToPath(new URL('./lovage-thread.js', import.meta.url)) : '';
  if (process.getBuiltinModule('node:fs').existsSync(path)) return path;
  throw new UsageError(
    'Lovage cannot start a thread, because its own files are not where it runs from. It seems to be inside a bundle.\n' +
      'Keep it external (esbuild: --external:lovage), or run tasks on the calling thread with createApp({ threads: 0 }).',
  );
}

/** Loaded with the first thread, since threads import Lovage too and have no use for it. */
export function loadPiscina(): typeof Piscina {
  threadEntry();
  return process.getBuiltinModule('node:module').createRequire(import.meta.url)('piscina');
}

export function runsUnderTsx(): boolean {
  return [...process.execArgv, process.env.NODE_OPTIONS ?? ''].some((option) =>
    /(^|[\s=/\\])tsx($|[\s/\\])/.test(option),
  );
}
