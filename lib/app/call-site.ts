/** Finds the module that is defining a task, from the stack. */

const { pathToFileURL } = process.getBuiltinModule('node:url');
const { isAbsolute } = process.getBuiltinModule('node:path');

/** What calls a test's body. Importing the file would run the tests again and not reach the task. */
const TEST_RUNNER =
  /^node:(async_hooks|internal\/test_runner)|\/node_modules\/(mocha|jest-circus|jest-jasmine2|@vitest\/runner)\//;
const NODE_LOADER = /^node:internal\/modules\//;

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
    const isFile = file.startsWith('file:') || isAbsolute(file);
    const url = isFile ? toUrl(file) : file;
    const isLibrary = url.includes('/node_modules/');
    if (TEST_RUNNER.test(url)) return { modules: [...modules], inTest: true };
    // A library's frames count while it is the one defining tasks. Beyond the user's code they belong to a loader.
    if (!isFile || NODE_LOADER.test(url) || (isLibrary && inUserCode) || url.includes('/node_modules/tsx/')) break;
    inUserCode ||= !isLibrary;
    modules.add(url);
  }
  return { modules: [...modules], inTest: false };
}

function stackFiles(entry: (...args: never[]) => unknown): string[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.stackTraceLimit = 50;
    Error.prepareStackTrace = (_, frames) => frames;
    Error.captureStackTrace(holder, entry);
    // Built-ins such as Array.map have no file.
    return (holder.stack ?? []).flatMap((frame) => frame.getFileName() || []);
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}
