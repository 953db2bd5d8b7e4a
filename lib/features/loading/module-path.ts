/**
 * Gives a module the one path under which Node knows it. Node loads a file once for each spelling of its path that
 * survives its own resolving: it follows links, unless a flag says not to, and it keeps the case of every letter.
 */

import { ownFolder } from '../../shared/util/load-dependency.js';

const { realpathSync } = process.getBuiltinModule('node:fs');
const { dirname, join, relative, resolve } = process.getBuiltinModule('node:path');
const { fileURLToPath, pathToFileURL } = process.getBuiltinModule('node:url');

const FLAGS = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
/** Node does not follow links to the modules that are imported. */
export const preservesLinks: boolean =
  process.env.NODE_PRESERVE_SYMLINKS === '1' || /--preserve[-_]symlinks(?![-_])/.test(FLAGS);
/** Node does not follow a link to the script that it was asked to run. */
const preservesMainLink = /--preserve[-_]symlinks[-_]main/.test(FLAGS);

export function toUrl(file: string | URL): string {
  return String(file).startsWith('file:') ? String(file) : pathToFileURL(String(file)).href;
}

/** The path under which Node knows the module that an import has led to. */
export function modulePathOf(path: string): string {
  if (preservesLinks) return resolve(path);
  // Node uses the slower function. The native one also changes the case of letters, and resolves a mapped drive.
  return realpathSync.native(path) === path ? path : realpathSync(path);
}

/** The URL that a running module has when a thread imports it. Only that of the program's script can differ. */
export function urlInThreads(url: string): string {
  return preservesMainLink && !preservesLinks ? withPath(url, modulePathOf) : url;
}

/**
 * The URL of a module that the user has named, as in `include`. The folder that it shares with `loadedUrl` is spelt as
 * it is there, or importing it would load a second copy of the project. Without `loadedUrl`, Lovage's own path serves.
 */
export function urlOfNamedModule(file: string | URL, loadedUrl?: string): string {
  return withPath(toUrl(file), (path) => {
    const loadedFolder = loadedUrl?.startsWith('file:') ? dirname(fileURLToPath(loadedUrl)) : ownFolder;
    const spellings = new Map(foldersUpFrom(loadedFolder).map((folder) => [realpathSync.native(folder), folder]));
    const modulePath = modulePathOf(path);
    for (const folder of foldersUpFrom(dirname(modulePath))) {
      const spelling = spellings.get(realpathSync.native(folder));
      if (spelling !== undefined) return join(spelling, relative(folder, modulePath));
    }
    return modulePath;
  });
}

let program: { readonly script: string | undefined; readonly url: string | undefined } | undefined;

/** The file that Node was asked to run. */
export function programUrl(): string | undefined {
  const script = process.argv[1];
  if (program !== undefined && program.script === script) return program.url;
  try {
    const path = process.getBuiltinModule('node:module').createRequire(script).resolve(script);
    // With only one of the two flags, `resolve` may keep a link that Node has followed for the script or in a thread.
    program = { script, url: toUrl(preservesLinks === preservesMainLink ? path : realpathSync(path)) };
  } catch {
    program = { script, url: undefined };
  }
  return program.url;
}

function foldersUpFrom(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...foldersUpFrom(dirname(folder))];
}

/** Changes the path of a file URL, and keeps its query. A file that is missing keeps its URL, for the import's error. */
function withPath(url: string, change: (path: string) => string): string {
  try {
    return pathToFileURL(change(fileURLToPath(url))).href + (/[?#].*/.exec(url)?.[0] ?? '');
  } catch {
    return url;
  }
}
