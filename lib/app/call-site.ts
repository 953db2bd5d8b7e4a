/** Finds the module that is defining a task, from the stack. */

const { pathToFileURL } = process.getBuiltinModule('node:url');
const { isAbsolute } = process.getBuiltinModule('node:path');

/** What calls a test's body. Importing the file would run the tests again and not reach the task. */
const TEST_RUNNER = /^node:internal\/test_runner|\/node_modules\/(mocha|jest-circus|jest-jasmine2|@vitest\/runner)\//;
/** What runs a module in place of Node's own loader. */
const LOADER = /\/node_modules\/(tsx|jest-runtime|vite|vite-node|vitest)\//;
/** Code from `node -e` or standard input. As an ES module it gets the URL of a file that does not exist. */
const EVALUATED = /\/\[(eval\d*|stdin)\]$/;

export interface CallSite {
  /** File URLs, from the one that called `app.task` out to the one whose top level was running. */
  readonly modules: string[];
  readonly inTest: boolean;
}

export function toUrl(file: string | URL): string {
  return String(file).startsWith('file:') ? String(file) : pathToFileURL(String(file)).href;
}

/** `entry` is the function that the user called. */
export function callSite(entry: (...args: never[]) => unknown): CallSite {
  const modules = new Set<string>();
  let inUserCode = false;
  for (const file of stackFiles(entry)) {
    // node:test calls a body through this, and so may a module's own top level.
    if (file === 'node:async_hooks') continue;
    const isFile = file.startsWith('file:') || isAbsolute(file);
    const url = isFile ? toUrl(file) : file;
    const isLibrary = url.includes('/node_modules/');
    if (TEST_RUNNER.test(url)) return { modules: [...modules], inTest: true };
    // A library's frames count while it is the one defining tasks. Beyond the user's code they belong to a loader.
    if (!isFile || EVALUATED.test(url) || (isLibrary && inUserCode) || LOADER.test(url)) break;
    inUserCode ||= !isLibrary;
    modules.add(url);
  }
  return { modules: [...modules], inTest: isNodeTestFile([...modules].at(-1)) };
}

/** Other runners' files fail to load in a thread. One for node:test would load, and run its tests again. */
function isNodeTestFile(url: string | undefined): boolean {
  const { moduleLoadList, argv } = process as NodeJS.Process & { moduleLoadList?: string[] };
  if (!moduleLoadList?.includes('NativeModule test')) return false;
  const { existsSync, realpathSync } = process.getBuiltinModule('node:fs');
  return existsSync(argv[1] ?? '') && toUrl(realpathSync(argv[1])) === url;
}

/** On Node 20, tsx runs CommonJS that an ES module imports from a data URL, which ends with the real path. */
function unwrapDataUrl(file: string): string {
  if (!file.startsWith('data:')) return file;
  return new URLSearchParams(file.slice(file.lastIndexOf('?'))).get('filePath') ?? file;
}

function stackFiles(entry: (...args: never[]) => unknown): string[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.stackTraceLimit = 50;
    Error.prepareStackTrace = (_, frames) => frames;
    Error.captureStackTrace(holder, entry);
    // Built-ins such as Array.map have no file.
    return (holder.stack ?? []).flatMap((frame) => frame.getFileName() || []).map(unwrapDataUrl);
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}
