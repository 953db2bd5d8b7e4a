/**
 * A hosted module is one that a tool's own module system runs, so that importing its file would not. Its URL says how a
 * thread runs it:
 * - `<source file>#vite`, under Vite's dev server;
 * - `<runtime file>#module=<id>`, in a bundle whose chunks share a runtime, as those of Next.js do.
 */

const { fileURLToPath, pathToFileURL } = process.getBuiltinModule('node:url');

export type Hosted =
  | { readonly host: 'vite'; readonly path: string }
  | { readonly host: 'chunks'; readonly runtime: string; readonly id: string };

export function urlOfHosted(module: Hosted): string {
  return module.host === 'vite'
    ? `${pathToFileURL(module.path)}#vite`
    : `${pathToFileURL(module.runtime)}#module=${encodeURIComponent(module.id)}`;
}

export function hostedAt(url: string): Hosted | undefined {
  const match = /#(?:vite|module=(.+))$/.exec(url);
  if (match === null) return undefined;
  const path = fileURLToPath(url);
  return match[1] ? { host: 'chunks', runtime: path, id: decodeURIComponent(match[1]) } : { host: 'vite', path };
}

/** Whether the module runs again after an edit. Bundlers name modules in development, and number them otherwise. */
export function isReloadable(module: Hosted): boolean {
  return module.host === 'vite' || !/^\d+$/.test(module.id);
}

/** The id of a split bundle's module. A file name cannot identify one: chunks hold many modules, and copies. */
export function bundledIdOf(url: string | undefined): string | undefined {
  const hosted = hostedAt(url ?? '');
  return hosted?.host === 'chunks' ? hosted.id : undefined;
}
