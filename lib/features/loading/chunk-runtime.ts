/** Tells whether a file belongs to a bundle that is split into chunks, which is when `tools/next.ts` is loaded. */

import { requiredModules } from './source-file.js';

const { basename, dirname, sep } = process.getBuiltinModule('node:path');

const RUNTIMES = ['[turbopack]_runtime.js', 'webpack-runtime.js', 'webpack-api-runtime.js'];

/** The paths at which a runtime could be, for each folder. A runtime is loaded before any of its modules runs. */
const candidatesByFolder = new Map<string, string[]>();

function candidatesFor(folder: string): string[] {
  let runtimes = candidatesByFolder.get(folder);
  if (runtimes === undefined) {
    runtimes = RUNTIMES.map((name) => folder + sep + name);
    if (dirname(folder) !== folder) runtimes.push(...candidatesFor(dirname(folder)));
    candidatesByFolder.set(folder, runtimes);
  }
  return runtimes;
}

/** The loaded runtimes in the folder of `file` and above it, nearest first. */
export function runtimesOf(file: string): string[] {
  const loaded = requiredModules();
  return candidatesFor(dirname(file)).filter((runtime) => runtime in loaded);
}

export function isRuntime(file: string): boolean {
  return RUNTIMES.includes(basename(file));
}
