/** Vite and vitest: runs a task's module through the project's Vite, with no server, no port and no file watcher. */

import { UsageError } from '../../../shared/errors.js';
import type { Hosted } from '../hosted.js';
import { resolveTool } from '../resolve-tool.js';

const { pathToFileURL } = process.getBuiltinModule('node:url');
const { createRequire } = process.getBuiltinModule('node:module');
const { existsSync } = process.getBuiltinModule('node:fs');
const { dirname, isAbsolute, join } = process.getBuiltinModule('node:path');

const CONFIG_FILES = ['js', 'mjs', 'ts', 'cjs', 'mts', 'cts'].map((extension) => `vite.config.${extension}`);

interface Runner {
  import(path: string): Promise<unknown>;
}

/** One runner serves the whole thread, so that a module which two tasks share runs once. */
let runner: Promise<Runner> | undefined;

/** The module that Vite's dev server has evaluated from a string, by the name in its `sourceURL` comment. */
export function evaluatedModule(name: string): Hosted | undefined {
  const written = name.replace(/\?.*/, '');
  // A `sourceURL` comment cannot hold a space, so the name may have been escaped.
  const unescaped = process.getBuiltinModule('node:querystring').unescape(written);
  const path = [written, unescaped].find((each) => isAbsolute(each) && existsSync(each));
  return path === undefined ? undefined : { host: 'vite', path };
}

/** Imports without the project's Vite config, since vitest may have been given a different one. */
export async function importAsVitest(path: string): Promise<void> {
  const vitest = resolveTool('vitest/package.json', /[/\\]vitest[/\\]/, path);
  const options = { evaluator, sourcemapInterceptor: 'prepareStackTrace' };
  runner ??= start(createRequire(vitest ?? path).resolve('vite'), { configFile: false, envDir: false }, options);
  await (await runner).import(path);
}

/** Imports with the aliases, plugins and variables of the project's Vite config. */
export async function importAsDevServer(path: string): Promise<void> {
  runner ??= start(resolveTool('vite', /[/\\]vite[/\\]/, path) ?? 'vite', projectConfig(path), {});
  await (await runner).import(path);
}

/** Finds Vite's config: in the working directory, or else in a folder above the module, which is then the root. */
function projectConfig(path: string): object {
  const folders = [process.cwd()];
  for (let inner = path; dirname(inner) !== inner; inner = dirname(inner)) folders.push(dirname(inner));
  for (const folder of folders) {
    const name = CONFIG_FILES.find((each) => existsSync(join(folder, each)));
    if (name !== undefined) return folder === folders[0] ? {} : { root: folder, configFile: join(folder, name) };
  }
  return {};
}

async function start(entry: string, config: object, options: object): Promise<Runner> {
  const vite = await import(/* webpackIgnore: true */ /* @vite-ignore */ pathToFileURL(entry).href);
  if (vite.createRunnableDevEnvironment === undefined) {
    throw new UsageError(
      `A thread cannot import tasks with Vite ${vite.version}.\n` +
        'Upgrade to Vite 7 or later. Under vitest, installing tsx (npm install --save-dev tsx) will do too.',
    );
  }
  // Vite would otherwise make its own copy of a linked Lovage.
  const resolved = await vite.resolveConfig({ ...config, logLevel: 'silent', ssr: { external: ['lovage'] } }, 'serve');
  const environment = vite.createRunnableDevEnvironment('ssr', resolved, {
    hot: false,
    runnerOptions: { hmr: false, ...options },
  });
  await environment.init();
  return environment.runner;
}

/** Vite's own evaluator leaves file names out of the stack, and a task is known by the file that defines it. */
const evaluator = {
  startOffset: 0,
  runExternalModule: (url: string): Promise<unknown> => import(/* webpackIgnore: true */ /* @vite-ignore */ url),
  runInlinedModule(scope: Record<string, unknown>, code: string, { file }: { file: string }): Promise<void> {
    const source = `'use strict';async (${Object.keys(scope)}) => {${code}\n}`;
    return process.getBuiltinModule('node:vm').runInThisContext(source, { filename: file })(...Object.values(scope));
  },
};
