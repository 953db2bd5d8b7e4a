import { UsageError } from '../errors.js';
import { bundleCure } from './bundle-cure.js';

/**
 * Loads a package at its first use, which keeps `import 'lovage'` light. A bundler does not see it, and leaves it out.
 */
export function loadDependency<Exports>(name: string): Exports {
  try {
    // The CommonJS build has its own. Under jest 29, createRequire would load into another realm, with other Dates.
    const own = (import.meta as { require?: NodeJS.Require }).require;
    return (own ?? process.getBuiltinModule('node:module').createRequire(import.meta.url))(name);
  } catch (cause) {
    if (import.meta.url && (cause as { code?: unknown }).code !== 'MODULE_NOT_FOUND') throw cause;
    throw new UsageError(
      `Lovage cannot find its dependency ${name}. It seems to be inside a bundle.\n` +
        `${bundleCure()}, and install it where the bundle runs.`,
      { cause },
    );
  }
}
