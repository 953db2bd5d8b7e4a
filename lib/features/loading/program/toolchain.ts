import type { Toolchain } from '../../../shared/protocol/messages.js';

/** What compiles the program's modules, so that a thread can do the same. */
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
