/** Tells which hosted module a stack frame is in. See `hosted.ts`. */

import { isRuntime, runtimesOf } from './chunk-runtime.js';
import type { Hosted } from './hosted.js';
import { next, vite } from './tools/load.js';

const { isAbsolute } = process.getBuiltinModule('node:path');

const NEXT_MODULE = /^(webpack-internal:\/\/\/|file:)/;
const VITE_RUNNER = /[/\\]dist[/\\]node[/\\]module-runner\.js$/;

/** `frames` is the whole stack. */
export function hostedModuleOf(frame: NodeJS.CallSite, frames: readonly NodeJS.CallSite[]): Hosted | undefined {
  const file = frame.getFileName();
  if (file) {
    const runtimes = isAbsolute(file) ? runtimesOf(file) : [];
    return runtimes.length > 0 ? next().moduleAt(file, frame, runtimes) : undefined;
  }
  // A dev server evaluates a module from a string, and names it in a `sourceURL` comment.
  const name = frame.isEval() ? frame.getScriptNameOrSourceURL() : undefined;
  if (!name) return undefined;
  if (NEXT_MODULE.test(name)) return next().evaluatedModule(name);
  return frames.some(isViteRunner) ? vite().evaluatedModule(name) : undefined;
}

/** A bundler wraps a module's top level in an unnamed function, which has no caller after an `await`. */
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
