/** tsx: lets a thread import TypeScript. On Node 20 a thread does not inherit the hooks of the program's tsx. */

import { resolveTool } from '../resolve-tool.js';

const { pathToFileURL } = process.getBuiltinModule('node:url');
const { createRequire } = process.getBuiltinModule('node:module');

let tsxRegistered = false;

/** False if tsx is not installed. */
export async function registerTsx(url: string): Promise<boolean> {
  if (tsxRegistered) return true;
  const cjs = resolveTool('tsx/cjs/api', /[/\\]tsx[/\\]dist[/\\]/, url);
  if (cjs === undefined) return false;
  createRequire(cjs)(cjs).register();
  (await import(new URL('../../esm/api/index.mjs', pathToFileURL(cjs)).href)).register();
  tsxRegistered = true;
  return true;
}
