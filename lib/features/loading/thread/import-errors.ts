/** Says why a module that loaded in the program does not load in a thread. */

import type { Origin, TaskDescription } from '../../../api/canvas/definition.js';
import { peek } from '../../../shared/codec/fields.js';
import { NotRegistered, UsageError } from '../../../shared/errors.js';
import { outOfFiles } from '../../../shared/util/open-files.js';
import { isError, messageOf } from '../../../shared/util/text.js';
import { packageAt } from '../call-site.js';
import { preservesLinks, preservesMainLink, urlOfNamedModule } from '../module-path.js';
import { resolveTool } from '../resolve-tool.js';
import { findCycle, type SourceFiles } from '../source-file.js';
import { importModule, pathOf } from './import-module.js';

const ELSEWHERE = 'or run it on the calling thread, with eager mode (alwaysEager) or createApp({ threads: 0 }).';

const TEST_FILE = /\.(test|spec)\.[cm]?[jt]sx?$|\/__tests__\//;
const NO_TEST_RUNNER = /^(describe|it|test|suite|jest|vi|(before|after)(All|Each)?) is not defined$/;
/** The errors from using an export before its module has run. In CommonJS, such an export is `undefined`. */
const UNINITIALISED = /before initialization$/;
const UNDEFINED = /properties of undefined|is not a (function|constructor)/;
/** The second is the top level of a CommonJS module, whose failure `import()` remembers too. */
const MODULE_LOADER_FRAME = /node:internal\/modules\/esm\/|_compile \(node:internal\/modules\/cjs\//;

function unreachable(name: string, why: string, options?: ErrorOptions): NotRegistered {
  return new NotRegistered(
    `Task ${JSON.stringify(name)} cannot run on a thread: ${why}.\n` +
      `Define it at the top level of a module of its own, or outside app.main(), ${ELSEWHERE}`,
    options,
  );
}

function inTestFile(url: string): string {
  return `it is defined in the test file ${pathOf(url)}, which only a test runner can load`;
}

function inNoFile(): string {
  const mayBeVite = /\s/.test(process.cwd()) && resolveTool('vite', /[/\\]vite[/\\]/, process.execPath) !== undefined;
  const hint = mayBeVite ? ". Vite's dev server hides a module's file if its path has a space, until Vite 8" : '';
  return `it was not defined in a file${hint}`;
}

/** `difference` is set if the thread has a task of that name from another call of its factory. */
export function notFound({ name, origin }: TaskDescription, difference: string | undefined): NotRegistered {
  const file = origin?.home || origin?.modules.at(-1);
  if (!file) return unreachable(name, inNoFile());
  const start = `Task ${JSON.stringify(name)} cannot run on a thread`;
  const otherCall = `a thread has it only from another call of that function, and ${difference}`;
  const packageName = packageOfFactory(origin);
  if (packageName !== undefined) {
    const unreached = origin?.sources?.isHomeUnfit
      ? `a thread could get it only by running ${pathOf(file)} again`
      : `importing ${pathOf(file)} does not call that function`;
    const place = origin?.factoryCalls?.[0].replace(/^file:.*\/node_modules\//, '');
    return new NotRegistered(
      `${start}: the package ${packageName} defines it inside a function, at ${place}; ${difference ? otherCall : unreached}.\n` +
        `${wordToAuthorOf(packageName)}\n` +
        'Until then its users can call that function at the top level of a module that does nothing else, ' +
        'or set LOVAGE_ALWAYS_EAGER=1.',
    );
  }
  if (difference !== undefined) {
    return new NotRegistered(
      `${start}: it is defined inside a function; ${otherCall}.\n` +
        `Pass such values to the task as arguments, or make this very call at the top level of a module, ${ELSEWHERE}`,
    );
  }
  if (preservesMainLink && !preservesLinks && file.startsWith('file:') && urlOfNamedModule(file) !== file) {
    return new NotRegistered(
      `${start}: ${pathOf(file)} is reached through a link, which --preserve-symlinks-main keeps only in the program.\n` +
        'Add --preserve-symlinks, or move the task to a module that the script imports.',
    );
  }
  const missing = `importing ${pathOf(file)} does not define it. It may be defined inside a function, a test or app.main()`;
  return unreachable(name, origin?.inTest ? inTestFile(file) : missing);
}

/** The installed package whose function defined the task, if that was called from outside the package. */
export function packageOfFactory(origin: Origin | undefined): string | undefined {
  const own = packageAt(origin?.factoryCalls?.[0] ?? '');
  return own?.folder === packageAt(origin?.home ?? '')?.folder ? undefined : own?.name;
}

function wordToAuthorOf(packageName: string): string {
  return (
    `To the author of ${packageName}: create the app and define its tasks at the top level of a module. ` +
    "Pass your users' options to the tasks as arguments, and set the number of threads with app.configure()."
  );
}

/** For the error of `startsWork`, since the user of a package may never have heard of Lovage. */
export function withWordToAuthor(error: Error, { name, origin }: TaskDescription): Error {
  const packageName = packageOfFactory(origin);
  if (packageName === undefined) return error;
  const why = `Threads import it because the package ${packageName} defines task ${JSON.stringify(name)} inside a function that it calls.`;
  return new UsageError(`${error.message}\n${why}\n${wordToAuthorOf(packageName)}`);
}

export function startsWork(url: string): UsageError {
  return new UsageError(
    `${pathOf(url)} starts work at its top level, which runs again in each thread that imports it.\n` +
      `Wrap that code in app.main(async () => { ... }), or move the tasks to a module of their own, ${ELSEWHERE}\n` +
      'All that you leave at the top level still runs in each thread. So move whatever writes or removes files too, ' +
      "and get arguments, stdin or a temporary folder with app.constant('name', () => ...).",
  );
}

/** What to fail the task `name` with, when importing `url` has thrown `cause`. */
export function explainFailure(name: string, url: string, files: SourceFiles, cause: unknown): unknown {
  const lacksFiles = outOfFiles(`import ${pathOf(url)} in a thread`);
  if (lacksFiles !== undefined || cause instanceof UsageError) return lacksFiles ?? cause;
  const message = messageOf(cause);
  // A test file cannot be imported without its runner, whose own error would not say why that was tried.
  if (TEST_FILE.test(url) || NO_TEST_RUNNER.test(message)) return unreachable(name, inTestFile(url), { cause });
  const failed = `A thread imported ${pathOf(url)} to find task ${JSON.stringify(name)}, and that failed: ${message}.`;
  if ((cause as { code?: unknown } | null)?.code === 'ERR_WORKER_UNSUPPORTED_OPERATION') {
    return new UsageError(`${failed}\nMove that call into app.main(), ${ELSEWHERE}`, { cause });
  }
  const cycle = findCycle(files, url);
  if (!UNINITIALISED.test(message) && !(cycle?.[0] === url && UNDEFINED.test(message))) return cause;
  const modules = cycle ? `${pathOf(cycle[0])} and ${pathOf(cycle[1])}` : 'It seems that some of its modules';
  return new UsageError(
    `${failed}\n${modules} import each other, and the thread may have come to them in another order than the program.\n` +
      'Break the cycle, or name the module that the program imports first in createApp({ include: [url] }).',
    { cause },
  );
}

/** Node's own error for an addon that cannot load a second time does not mention threads. */
export function explainAddonFailure(path: string, cause: unknown): unknown {
  if (!/did not self-register|context-aware/.test(messageOf(cause))) return cause;
  const error = new UsageError(
    `A thread imported the addon ${path} again, and it cannot load twice in one process (${messageOf(cause)})\n` +
      'If no task needs it, import it lazily, inside app.main() or the function that uses it. ' +
      'If one does, give its queue processes in place of threads, as in createApp({ processes: 2 }). ' +
      'Or use createApp({ threads: 0 }), or a version of the addon that supports worker threads.',
    { cause },
  );
  return Object.assign(error, { code: (cause as { code?: unknown }).code });
}

/** Whether a task's error, or its cause, came from loading a module. One from a task that it awaited does not count. */
export function isFailedImport(error: unknown): boolean {
  if (!isError(error) || peek(error, 'taskId') !== undefined) return false;
  const stacks = [error, peek(error, 'cause')].map((each) => (isError(each) ? peek(each, 'stack') : undefined));
  // A task may throw an error object that its own module made at its top level.
  const isOfLazyImport = (stack: string): boolean =>
    MODULE_LOADER_FRAME.test(stack) && !stack.includes(` ${importModule.name} (`);
  return stacks.some((stack) => typeof stack === 'string' && isOfLazyImport(stack));
}
