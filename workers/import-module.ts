/** Imports a task's module, with whatever it takes to read TypeScript. */
import { UsageError } from '../lib/errors.js';

const { fileURLToPath, pathToFileURL } = process.getBuiltinModule('node:url');

let tsxRegistered = false;

export function pathOf(url: string): string {
  return url.startsWith('file:') ? fileURLToPath(url) : url;
}

export async function importModule(url: string, underTsx: boolean): Promise<void> {
  const isTypeScript = /\.([cm]?ts|[jt]sx)$/.test(pathOf(url));
  if (isTypeScript || underTsx) process.setSourceMapsEnabled(true);
  // A thread does not inherit tsx's hooks from the main program on Node 20.
  if ((isTypeScript || underTsx) && !(await registerTsx(url)) && isTypeScript && !stripsTypes()) {
    throw new UsageError(
      `A thread cannot import ${pathOf(url)}, because nothing here reads TypeScript.\n` +
        'Install tsx (npm install --save-dev tsx), use Node 22.18 or later, or run the compiled JavaScript.',
    );
  }
  await import(url);
}

function stripsTypes(): boolean {
  return Boolean((process.features as { typescript?: unknown }).typescript);
}

/** Uses the tsx of the user's project, or the one that the program was started with. False if there is none. */
async function registerTsx(url: string): Promise<boolean> {
  if (tsxRegistered) return true;
  const { createRequire } = process.getBuiltinModule('node:module');
  const started = process.execArgv.filter((option) => /[/\\]tsx[/\\]dist[/\\]/.test(option));
  for (const from of [...started, url, pathToFileURL(`${process.cwd()}/`).href]) {
    let cjs: string;
    try {
      cjs = createRequire(from).resolve('tsx/cjs/api');
    } catch {
      continue;
    }
    createRequire(from)(cjs).register();
    (await import(new URL('../../esm/api/index.mjs', pathToFileURL(cjs)).href)).register();
    tsxRegistered = true;
    return true;
  }
  return false;
}
