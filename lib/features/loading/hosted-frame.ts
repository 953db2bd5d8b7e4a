/** Tells which hosted module a stack frame is in. See `sources/hosted.ts`. */

import type { Hosted } from './hosted.js';
import { isRuntime, moduleAt, moduleNamed } from './tools/next.js';

const { fileURLToPath } = process.getBuiltinModule('node:url');
const { isAbsolute } = process.getBuiltinModule('node:path');
const { existsSync } = process.getBuiltinModule('node:fs');

const WEBPACK = 'webpack-internal:///';
const VITE_RUNNER = /[/\\]dist[/\\]node[/\\]module-runner\.js$/;

/** `frames` is the whole stack. */
export function hostedModuleOf(frame: NodeJS.CallSite, frames: readonly NodeJS.CallSite[]): Hosted | undefined {
  const file = frame.getFileName();
  if (file) return isAbsolute(file) ? moduleAt(file, frame) : undefined;
  // A dev server evaluates a module from a string, and names it in a `sourceURL` comment.
  const name = frame.isEval() ? frame.getScriptNameOrSourceURL() : undefined;
  if (!name) return undefined;
  if (name.startsWith(WEBPACK)) {
    const id = name.slice(WEBPACK.length);
    return moduleNamed(id) ?? moduleNamed(decoded(id));
  }
  if (name.startsWith('file:')) {
    const id = new URL(name).searchParams.get('id');
    return id === null ? undefined : moduleNamed(id, fileURLToPath(name));
  }
  if (!frames.some(isViteRunner)) return undefined;
  const written = name.replace(/\?.*/, '');
  const path = [written, decoded(written)].find((each) => isAbsolute(each) && existsSync(each));
  return path === undefined ? undefined : { host: 'vite', path };
}

/**
 * A bundler wraps a top level in a function that has no name of the user's. After an `await`, nothing has called it.
 */
export function isHostedTopLevel(
  frame: NodeJS.CallSite,
  frames: readonly NodeJS.CallSite[],
  { host }: Hosted,
): boolean {
  const caller: NodeJS.CallSite | undefined = frames[frames.indexOf(frame) + 1];
  if (host === 'vite') return caller !== undefined && isViteRunner(caller);
  const callerFile = caller?.getFileName() ?? '';
  if (isRuntime(callerFile)) return true;
  const isCalledByUser = caller !== undefined && !callerFile.startsWith('node:') && !frame.isEval();
  return /^(eval)?$/.test(frame.getFunctionName() ?? '') && !isCalledByUser;
}

function isViteRunner(frame: NodeJS.CallSite): boolean {
  return VITE_RUNNER.test(frame.getFileName() ?? '');
}

/** Such a comment cannot hold a space, so a tool may have escaped the name. */
function decoded(name: string): string {
  return process.getBuiltinModule('node:querystring').unescape(name);
}
