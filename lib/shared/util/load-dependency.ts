/** Where Lovage's code runs from, and loading packages from there. */

import { UsageError } from '../errors.js';
import { bundlerAdvice } from './bundler-advice.js';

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

/** The path of the package that Lovage would load. Throws if there is none. */
export function resolveDependency(name: string): string {
  return createRequire(ownFile).resolve(name);
}

/** Loads a package at first use, which keeps `import 'lovage'` light. Bundlers do not see it, and leave it out. */
export function loadDependency<Exports>(name: string): Exports {
  try {
    // Under jest, `createRequire` would load the package into another realm, with another `Date` class.
    const own = isInBundle ? { require: createRequire(ownFile) } : module;
    return own.require(name);
  } catch (cause) {
    if ((cause as { code?: unknown }).code !== 'MODULE_NOT_FOUND') throw cause;
    throw new UsageError(
      `Lovage cannot find its dependency ${name}. It seems to be inside a bundle.\n` +
        `${bundlerAdvice()}, and install it where the bundle runs.`,
      { cause },
    );
  }
}
