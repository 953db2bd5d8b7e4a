/** The compilers that a thread can borrow from the user's project. Lovage depends on neither. */
import { UsageError } from '../lib/errors.js';

const { pathToFileURL } = process.getBuiltinModule('node:url');
const { createRequire } = process.getBuiltinModule('node:module');

interface ViteRunner {
  import(path: string): Promise<unknown>;
}

let tsxRegistered = false;
let viteRunner: Promise<ViteRunner> | undefined;

/** Looks in the tool that started the program, then beside the task's module, then in the working directory. */
function resolveTool(name: string, starter: RegExp, near: string): string | undefined {
  const started = process.execArgv.filter((option) => starter.test(option));
  for (const from of [...started, near, pathToFileURL(`${process.cwd()}/`)]) {
    try {
      return createRequire(from).resolve(name);
    } catch {
      // The next place may have it.
    }
  }
  return undefined;
}

/** False if there is no tsx. */
export async function registerTsx(url: string): Promise<boolean> {
  if (tsxRegistered) return true;
  const cjs = resolveTool('tsx/cjs/api', /[/\\]tsx[/\\]dist[/\\]/, url);
  if (cjs === undefined) return false;
  createRequire(cjs)(cjs).register();
  (await import(new URL('../../esm/api/index.mjs', pathToFileURL(cjs)).href)).register();
  tsxRegistered = true;
  return true;
}

/** One runner serves the thread, so that a module which two tasks share runs once. */
export async function importWithVite(path: string): Promise<void> {
  viteRunner ??= startVite(path);
  await (await viteRunner).import(path);
}

/** It opens no port and watches no file. The project's config is left out, since its plugins could do both. */
async function startVite(near: string): Promise<ViteRunner> {
  const vitest = resolveTool('vitest/package.json', /[/\\]vitest[/\\]/, near);
  const vite = await import(pathToFileURL(createRequire(vitest ?? near).resolve('vite')).href);
  if (vite.createServerModuleRunner === undefined) {
    throw new UsageError(
      `A thread cannot import ${near} with this version of Vite.\n` +
        'Install tsx (npm install --save-dev tsx), which threads use by themselves, or upgrade to Vite 7.',
    );
  }
  const server = await vite.createServer({
    configFile: false,
    envDir: false,
    logLevel: 'silent',
    server: { middlewareMode: true, ws: false, hmr: false, watch: null },
    optimizeDeps: { noDiscovery: true },
    // Vite would otherwise make its own copy of a linked Lovage.
    ssr: { external: ['lovage'] },
  });
  return vite.createServerModuleRunner(server.environments.ssr, {
    hmr: false,
    evaluator,
    sourcemapInterceptor: 'prepareStackTrace',
  });
}

/** Vite's own evaluator leaves file names out of the stack, and a task is known by the file that defines it. */
const evaluator = {
  startOffset: 0,
  runExternalModule: (url: string): Promise<unknown> => import(url),
  runInlinedModule(scope: Record<string, unknown>, code: string, { file }: { file: string }): Promise<void> {
    const source = `'use strict';async (${Object.keys(scope)}) => {${code}\n}`;
    return process.getBuiltinModule('node:vm').runInThisContext(source, { filename: file })(...Object.values(scope));
  },
};
