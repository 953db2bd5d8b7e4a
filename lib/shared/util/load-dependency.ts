/** Where Lovage's code runs from, and loading packages from there. */

import { UsageError } from '../errors.js';
import { bundlerAdvice } from './bundler-advice.js';
import { outOfFiles } from './open-files.js';

const { createRequire } = process.getBuiltinModule('node:module');
const { existsSync } = process.getBuiltinModule('node:fs');
const { dirname, resolve } = process.getBuiltinModule('node:path');

/** A bundler gives each module that it inlines an object of its own making, which has no `require`. */
export const isInBundle: boolean = typeof module !== 'object' || !('require' in module);

/** A file in `dist/`, or the bundle that has inlined Lovage. A bundle with no true `__filename` is the script. */
const ownFile: string =
  !isInBundle || (typeof __filename === 'string' && existsSync(__filename))
    ? resolve(__filename)
    : resolve(process.argv[1] ?? 'bundle');

export const ownFolder: string = dirname(ownFile);

const checked = new Set<string>();

function checkCanLoad(name: string): void {
  const error = checked.has(name) ? undefined : outOfFiles(`load ${name}`);
  if (error !== undefined) throw error;
  checked.add(name);
}

/** The path of the package that Lovage would load. Throws if there is none. */
export function resolveDependency(name: string): string {
  checkCanLoad(name);
  return createRequire(ownFile).resolve(name);
}

/** Loads a package at first use, which keeps `import 'lovage'` light. Bundlers do not see it, and leave it out. */
export function loadDependency<Exports>(name: string): Exports {
  checkCanLoad(name);
  try {
    // Under jest, `createRequire` would load the package into another realm, with another `Date` class.
    const own = isInBundle ? { require: createRequire(ownFile) } : module;
    return own.require(name);
  } catch (cause) {
    if ((cause as { code?: unknown }).code !== 'MODULE_NOT_FOUND') throw cause;
    const why = isInBundle
      ? `It seems to be inside a bundle.\n${bundlerAdvice()}, and install it where the bundle runs.`
      : `It is not installed where ${ownFolder} can reach it.\nInstall the project's packages again.`;
    throw new UsageError(`Lovage cannot find its dependency ${name}. ${why}`, { cause });
  }
}
