/** Finds the module that is defining a task, from the stack. */

import { isInBundle, ownFolder } from '../../shared/util/load-dependency.js';
import { isRuntime } from './chunk-runtime.js';
import { type Hosted, isReloadable, urlOfHosted } from './hosted.js';
import { hostedModuleOf, isHostedTopLevel } from './hosted-frame.js';
import { programUrl, toUrl } from './module-path.js';

const { isAbsolute, sep } = process.getBuiltinModule('node:path');

/** The files that call a test's body. Importing a test file would run the tests again and not reach the task. */
const TEST_RUNNER = /^node:internal\/test_runner|\/node_modules\/(mocha|jest-circus|jest-jasmine2|@vitest\/runner)\//;
/** The tools that run a module in place of Node's own loader. This is tried on paths as well as on URLs. */
const LOADER = /[/\\]node_modules[/\\](tsx|jest-runtime|vite|vite-node|vitest)[/\\]/;
const NODE_LOADER = /^node:internal\/modules\//;
/** Code from `node -e` or standard input. As an ES module it gets the URL of a file that does not exist. */
const EVALUATED = /\/\[(eval\d*|stdin)\]$/;

/** The line and the column both count from 1. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

/** Where a function was called. */
export interface Call extends Position {
  readonly url: string;
  /** Where the function that made the call begins. */
  readonly enclosing: Position;
  /** The call is in an ES module that Node itself has loaded. */
  readonly isEsm: boolean;
  /** The call is outside any function. */
  readonly isTopLevel: boolean;
}

export interface CallSite {
  /** From the call of `app.task` outwards, as far as the user's code goes. */
  readonly calls: readonly Call[];
  /** File URLs, from the one that called `app.task` out to the one whose top level was running. */
  readonly modules: string[];
  readonly inTest: boolean;
  /** The last of the modules is being loaded, and has not awaited anything. */
  readonly isLoading: boolean;
  /** For the top level of a module that a dev server may run again: the hash of its code. */
  readonly reloadableHash: string | undefined;
}

/** `entry` is the function that the user called. */
export function callSite(entry: (...args: never[]) => unknown): CallSite {
  const calls: Call[] = [];
  const frames = stackOf(entry);
  let inUserCode = false;
  let inTest = false;
  let isCalledByLovage = false;
  let outermost: { frame: NodeJS.CallSite; hosted: Hosted } | undefined;
  for (const frame of frames) {
    const hosted = hostedModuleOf(frame, frames);
    if (hosted !== undefined) {
      const url = urlOfHosted(hosted);
      // This frame is only the wrapper with which a chunk evaluates the module's text.
      if (outermost?.frame.isEval() && !frame.isEval() && url === calls.at(-1)?.url) break;
      outermost = { frame, hosted };
      calls.push({ ...callOf(frame, url, false), isTopLevel: isHostedTopLevel(frame, frames, hosted) });
      continue;
    }
    const file = unwrapDataUrl(frame.getFileName() ?? '');
    // Built-ins such as Array.map have no file. node:test calls a body through async_hooks, and so may a top level.
    if (file === '' || file === 'node:async_hooks') continue;
    if (outermost !== undefined) break;
    const isFile = file.startsWith('file:') || isAbsolute(file);
    const url = isFile ? toUrl(file) : file;
    const isLibrary = url.includes('/node_modules/');
    inTest = TEST_RUNNER.test(url);
    // What `app.main()` or a task runs is not repeated when a thread imports the module.
    isCalledByLovage = !isInBundle && file.startsWith(ownFolder + sep);
    if (isCalledByLovage) break;
    // A library's frames count while it is the one defining tasks. Beyond the user's code they belong to a loader.
    if (inTest || !isFile || EVALUATED.test(url) || (isLibrary && inUserCode) || LOADER.test(url)) break;
    inUserCode ||= !isLibrary;
    calls.push(callOf(frame, url, url === file));
  }
  const modules = [...new Set(calls.map(({ url }) => url))];
  const isLoading = outermost
    ? calls[calls.length - 1].isTopLevel
    : !inTest && !isCalledByLovage && frames.some(isLoaderFrame);
  const reloadableHash =
    isLoading && outermost && isReloadable(outermost.hosted) ? outermost.frame.getScriptHash() : undefined;
  return { calls, modules, inTest: inTest || isNodeTestFile(modules.at(-1)), isLoading, reloadableHash };
}

function callOf(frame: NodeJS.CallSite, url: string, isEsm: boolean): Call {
  // Bun and Deno lack these two methods.
  const enclosing = { line: frame.getEnclosingLineNumber?.() ?? 0, column: frame.getEnclosingColumnNumber?.() ?? 0 };
  // Other loaders wrap a module in a function, which begins somewhere on the first line.
  const isTopLevel = !frame.getFunctionName() && enclosing.line <= 1 && (enclosing.column <= 1 || !isEsm);
  return { url, line: frame.getLineNumber() ?? 0, column: frame.getColumnNumber() ?? 0, enclosing, isEsm, isTopLevel };
}

export function isLoaderFrame(frame: NodeJS.CallSite): boolean {
  const file = frame.getFileName() ?? '';
  return !frame.isAsync() && (NODE_LOADER.test(file) || LOADER.test(file) || isRuntime(file));
}

const MOCK_IMPORT = /\{\s*mock\s*\}\s*(from\s*|=\s*require\()['"]node:test['"]/;

/** Other runners' files fail to load in a thread. One for node:test would load, and run its tests again. */
function isNodeTestFile(url: string | undefined): boolean {
  const { moduleLoadList } = process as NodeJS.Process & { moduleLoadList?: string[] };
  if (url === undefined || !moduleLoadList?.includes('NativeModule test') || programUrl() !== url) return false;
  // A script that takes nothing but `mock` from node:test has no tests.
  const text = process.getBuiltinModule('node:fs').readFileSync(new URL(url), 'utf8');
  return !MOCK_IMPORT.test(text) || text.replace(MOCK_IMPORT, '').includes('node:test');
}

/** On Node 20, tsx runs CommonJS that an ES module imports from a data URL, which ends with the real path. */
function unwrapDataUrl(file: string): string {
  if (!file.startsWith('data:')) return file;
  return new URLSearchParams(file.slice(file.lastIndexOf('?'))).get('filePath') ?? file;
}

let otherError: ErrorConstructor | undefined;

/** Under `--frozen-intrinsics` or SES, `Error` takes no stack formatter. That of a fresh context does. */
function unfrozenError(): ErrorConstructor {
  if (!Object.isFrozen(Error)) return Error;
  otherError ??= process.getBuiltinModule('node:vm').runInNewContext('Error') as ErrorConstructor;
  return otherError;
}

/** The frames of the code that called `entry`. */
export function stackOf(entry: (...args: never[]) => unknown): NodeJS.CallSite[] {
  const errors = unfrozenError();
  const { prepareStackTrace, stackTraceLimit } = errors;
  // The formatter is looked up in the context of the object that holds the stack.
  const holder = (errors === Error ? {} : new errors()) as { stack?: NodeJS.CallSite[] };
  try {
    errors.stackTraceLimit = 50;
    errors.prepareStackTrace = (_, frames) => frames;
    errors.captureStackTrace(holder, entry);
    return holder.stack ?? [];
  } finally {
    errors.prepareStackTrace = prepareStackTrace;
    errors.stackTraceLimit = stackTraceLimit;
  }
}

export function isSamePlace(a: Call, b: Call): boolean {
  return a.url === b.url && a.line === b.line && a.column === b.column;
}

/** See `Origin.factoryCalls`. */
export function factoryCallsOf({ calls }: CallSite): string[] | undefined {
  if (calls.length === 0 || calls[0].isTopLevel) return undefined;
  return calls.map(({ url, line, column }) => `${url.replace(/\?.*/, '')}:${line}:${column}`);
}

/** The installed package that a URL is in. */
export function packageAt(url: string): { folder: string; name: string } | undefined {
  const [folder, name] = /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)\//.exec(url) ?? [];
  return folder === undefined ? undefined : { folder, name };
}
