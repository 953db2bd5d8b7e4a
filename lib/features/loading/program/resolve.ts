/** Finds the file that a specifier names. Node's own resolvers cost a millisecond for each package. */

const fs = process.getBuiltinModule('node:fs');
const { dirname, isAbsolute, resolve } = process.getBuiltinModule('node:path');
const { createRequire, isBuiltin } = process.getBuiltinModule('node:module');
const { fileURLToPath } = process.getBuiltinModule('node:url');

const ENDINGS = ['', '.js', '.json', '.ts', '.tsx', '/index.js', '/index.ts', '/index.tsx'];

export function isInstalled(path: string): boolean {
  return /[/\\]node_modules[/\\]/.test(path);
}

/** Whether a file is an installed package's. A package that is only linked in is the user's own code. */
export function isReallyInstalled(path: string): boolean {
  return isInstalled(path) && isInstalled(fs.realpathSync.native(path));
}

function isFile(path: string): boolean {
  return fs.statSync(path, { throwIfNoEntry: false })?.isFile() === true;
}

/** Node's own modules and Lovage's are never looked for on disk. */
export function namesFile(specifier: string): boolean {
  return !isBuiltin(specifier) && !/^lovage(\/|$)/.test(specifier);
}

/** The imported file, or for an installed package its manifest, which changes with its version. */
export function resolveImport(specifier: string, importer: string): string | undefined {
  if (!namesFile(specifier)) return undefined;
  try {
    if (specifier.startsWith('file:')) return fileURLToPath(specifier);
    if (specifier.startsWith('#')) return createRequire(importer).resolve(specifier);
    if (!specifier.startsWith('.') && !isAbsolute(specifier)) return resolvePackage(specifier, importer);
    const path = resolve(dirname(importer), specifier.replace(/\?.*/, ''));
    const ending = ENDINGS.find((each) => isFile(path + each));
    if (ending !== undefined) return path + ending;
    // TypeScript names a file by what it will compile to.
    return [path.replace(/js(x?)$/, 'ts$1'), path.replace(/js$/, 'tsx')].find(isFile);
  } catch {
    return undefined;
  }
}

/** The results of `findPackage`, by the starting folder and the package's name. */
const packages = new Map<string, { manifest: string; isLinked: boolean } | undefined>();

function findPackage(name: string, folder: string): ReturnType<typeof packages.get> {
  const key = `${folder}\n${name}`;
  if (packages.has(key)) return packages.get(key);
  const manifest = `${folder}/node_modules/${name}/package.json`;
  const above = dirname(folder);
  const found = isFile(manifest)
    ? { manifest, isLinked: !isReallyInstalled(manifest) }
    : above === folder
      ? undefined
      : findPackage(name, above);
  packages.set(key, found);
  return found;
}

/** A package that is linked in, as in a workspace, is the user's own code. */
function resolvePackage(specifier: string, importer: string): string | undefined {
  const found = findPackage(/^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? specifier, dirname(importer));
  if (!found?.isLinked) return found?.manifest;
  try {
    return createRequire(importer).resolve(specifier);
  } catch {
    return found.manifest;
  }
}
