/** Makes this thread's loaders read the program's text of a file that has since been replaced or deleted. */
import type { LoadHook, ResolveHook } from 'node:module';
import { needsCompiling, type SourceFile } from '../source-file.js';

const { fileURLToPath } = process.getBuiltinModule('node:url');
const Module = process.getBuiltinModule('node:module');

/** A module that these options preload may compile files as it reads them, and the kept text would bypass that. */
const PRELOAD = /(^|\s)(-r|--require|--import|--loader|--experimental-loader)[\s=]/;

/** Whether hooks can serve the old texts. Where `import` and `require` meet, Node reads the disk past any hook. */
export function canKeep(changed: readonly SourceFile[], loaded: readonly SourceFile[]): boolean {
  const formats = new Map(loaded.map(({ url, format }) => [url, format]));
  const changedUrls = new Set(changed.map(({ url }) => url));
  const crossesLoaders = ({ format, imports }: SourceFile): boolean =>
    imports.some(([, url]) =>
      format === 'commonjs' ? formats.get(url) === 'module' : formats.get(url) === 'commonjs' && changedUrls.has(url),
    );
  return (
    !PRELOAD.test([...process.execArgv, process.env.NODE_OPTIONS].join(' ')) &&
    changed.every(({ url, path, format }) => format !== 'watched' && formats.has(url) && !needsCompiling(path)) &&
    !loaded.some(crossesLoaders)
  );
}

/** `loaded` is all that the import will load, and `changed` is the part of it that the disk no longer has. */
export function keep(changed: readonly SourceFile[], loaded: readonly SourceFile[]): void {
  const texts = new Map(changed.map(({ url, format, text = '' }) => [url, { format, text }]));
  const routes = new Map<string, string>();
  for (const { url, imports } of loaded) {
    for (const [specifier, target] of imports) if (texts.has(target)) routes.set(`${url} ${specifier}`, target);
  }
  if (loaded.some(({ format }) => format === 'module')) keepForImport({ texts, routes });
  if (loaded.some(({ format }) => format === 'commonjs')) keepForRequire({ texts, routes });
}

interface Kept {
  /** The program's text of each changed file, by URL. */
  readonly texts: Map<string, { format: string; text: string }>;
  /** The URL that a specifier led to, by the importer's URL and that specifier. */
  readonly routes: Map<string, string>;
}

/** This function may be run from its own text, on the loader's thread, so it must refer to nothing outside itself. */
function importHooks({ texts, routes }: Kept): { resolve: ResolveHook; load: LoadHook } {
  return {
    resolve(specifier, context, next) {
      const url = routes.get(`${context.parentURL} ${specifier}`) ?? specifier;
      return texts.has(url) && texts.get(url)?.format !== 'commonjs'
        ? { url, shortCircuit: true }
        : next(specifier, context);
    },
    load(url, context, next) {
      const kept = texts.get(url);
      if (kept === undefined || kept.format === 'commonjs') return next(url, context);
      return { format: kept.format as 'module' | 'json', source: kept.text, shortCircuit: true };
    },
  };
}

function keepForImport(kept: Kept): void {
  const { registerHooks } = Module as { registerHooks?: (hooks: object) => void };
  if (registerHooks !== undefined) {
    registerHooks(importHooks(kept));
    return;
  }
  const source = `let hooks;
    export const initialize = (kept) => { hooks = (${importHooks})(kept); };
    export const resolve = (...args) => hooks.resolve(...args);
    export const load = (...args) => hooks.load(...args);`;
  // The fragment makes each registration a module of its own.
  Module.register(`data:text/javascript,${encodeURIComponent(source)}#${++registrations}`, { data: kept });
}

let registrations = 0;

type Compiling = NodeJS.Module & { _compile(text: string, path: string): void };
type Resolving = { _resolveFilename(request: string, parent?: NodeJS.Module, ...rest: unknown[]): string };

/** Patches `require` as compilers do, since Node 20 has no hooks for it. Each text is served once. */
function keepForRequire({ texts, routes }: Kept): void {
  const { pathToFileURL } = process.getBuiltinModule('node:url');
  const { _resolveFilename: resolve } = Module as unknown as Resolving;
  const unserved = new Map(texts);
  (Module as unknown as Resolving)._resolveFilename = (request, parent, ...rest) => {
    const url = routes.get(`${pathToFileURL(parent?.filename ?? '')} ${request}`) ?? pathToFileURL(request).href;
    return texts.has(url) ? fileURLToPath(url) : resolve.call(Module, request, parent, ...rest);
  };
  const { extensions } = Module.createRequire(process.execPath);
  for (const extension of ['.js', '.json']) {
    const load = extensions[extension];
    extensions[extension] = (module, path) => {
      const url = pathToFileURL(path).href;
      const kept = unserved.get(url);
      unserved.delete(url);
      if (kept === undefined) load?.(module, path);
      else if (kept.format === 'json') module.exports = JSON.parse(kept.text.replace(/^\uFEFF/, ''));
      else (module as Compiling)._compile(kept.text, path);
    };
  }
}
