/**
 * Gives a module the one path under which Node knows it. Node loads a file once for each spelling of its path that
 * survives its own resolving: it follows links, unless a flag says not to, and it keeps the case of every letter.
 */

import { ownFolder } from '../../shared/util/load-dependency.js';

const { existsSync, realpathSync } = process.getBuiltinModule('node:fs');
const { dirname, join, relative, resolve } = process.getBuiltinModule('node:path');
const { fileURLToPath, pathToFileURL } = process.getBuiltinModule('node:url');

const FLAGS = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
/** Node does not follow links to the modules that are imported. */
export const preservesLinks: boolean =
  process.env.NODE_PRESERVE_SYMLINKS === '1' || /--preserve[-_]symlinks(?![-_])/.test(FLAGS);
/** Node does not follow a link to the script that it was asked to run. */
export const preservesMainLink: boolean =
  process.env.NODE_PRESERVE_SYMLINKS_MAIN === '1' || /--preserve[-_]symlinks[-_]main/.test(FLAGS);

export function toUrl(file: string | URL): string {
  return String(file).startsWith('file:') ? String(file) : pathToFileURL(String(file)).href;
}

/** The path under which Node knows the module that an import has led to. */
export function modulePathOf(path: string): string {
  if (preservesLinks) return resolve(path);
  // Node uses the slower function. The native one also changes the case of letters, and resolves a mapped drive.
  return realpathSync.native(path) === path ? path : realpathSync(path);
}

/**
 * The URL of a module that the user has named, as in `include`. It is spelt like `loadedUrls`, which are modules that
 * the program has, or importing it would load a second copy of the project. Without those, Lovage's own path serves.
 */
export function urlOfNamedModule(file: string | URL, loadedUrls: readonly string[] = []): string {
  const url = toUrl(file);
  try {
    const named = fileURLToPath(url);
    const loaded = loadedUrls.filter((each) => each.startsWith('file:')).map((each) => fileURLToPath(each));
    const path = respell(modulePathOf(named), loaded);
    // A URL that is right is kept, since Node may compare even the way in which its characters are escaped.
    return path === named ? url : pathToFileURL(path).href + (/[?#].*/.exec(url)?.[0] ?? '');
  } catch {
    // The file is missing, which its import will report.
    return url;
  }
}

/** Spells the longest start that `path` shares with a loaded module as it is spelt there, and the rest as on disk. */
function respell(path: string, loaded: readonly string[]): string {
  const known = [...loaded, ...pathsUpFrom(loaded[0] ?? ownFolder)].filter((each) => existsSync(each));
  const spellings = new Map(known.map((each) => [realpathSync.native(each), each]));
  const start = pathsUpFrom(path).find((each) => spellings.has(realpathSync.native(each)));
  if (start === undefined) return path;
  const realStart = realpathSync.native(start);
  const rest = relative(start, path);
  const restOnDisk = relative(realStart, realpathSync.native(path));
  // The two differ by more than case where the rest has a link that Node does not follow.
  return join(spellings.get(realStart) as string, restOnDisk.toLowerCase() === rest.toLowerCase() ? restOnDisk : rest);
}

function pathsUpFrom(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...pathsUpFrom(dirname(path))];
}

let program: { readonly script: string | undefined; readonly url: string | undefined } | undefined;

/** The file that Node was asked to run. */
export function programUrl(): string | undefined {
  const script = process.argv[1];
  if (program !== undefined && program.script === script) return program.url;
  try {
    const path = process.getBuiltinModule('node:module').createRequire(script).resolve(script);
    // `resolve` goes by the flag for imports, and may keep a link that Node has followed for the script.
    program = { script, url: toUrl(preservesLinks && !preservesMainLink ? realpathSync(path) : path) };
  } catch {
    program = { script, url: undefined };
  }
  return program.url;
}
