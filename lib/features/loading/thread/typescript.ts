/** The compilers that a thread can borrow from the user's project. Lovage depends on neither. */

const { pathToFileURL } = process.getBuiltinModule('node:url');
const { createRequire } = process.getBuiltinModule('node:module');

/** Bun and Deno compile it themselves. */
export const runsTypeScript = 'bun' in process.versions || 'deno' in process.versions;

/** As ts-node and its like are started. */
export function hasCompilerHook(): boolean {
  return /ts-node|swc|babel|-loader\b/.test([...process.execArgv, process.env.NODE_OPTIONS].join(' '));
}

let tsxRegistered = false;

/** Looks in the tool that started the program, then beside the task's module, then in the working directory. */
export function resolveTool(name: string, starter: RegExp, near: string): string | undefined {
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
