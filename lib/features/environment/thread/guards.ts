/** Explains uses of what only the main thread has. Node silently gives a thread an empty stdin and no signals. */

import { UsageError } from '../../../shared/errors.js';
import { currentTask } from '../../../shared/util/task-context.js';
import { isLoaderFrame, stackOf } from '../../loading/call-site.js';
import { warnInProgram } from './output.js';
import { noteReadingStdin } from './top-level.js';

export const WORKER_KIND = process.getBuiltinModule('node:worker_threads').isMainThread ? 'process' : 'thread';

type Method = (...args: unknown[]) => unknown;

/** The task whose own code called `callee`, as opposed to the top level of a module that it imports. */
export function callingTask(callee: (...args: never[]) => unknown): string | undefined {
  const task = currentTask();
  return task === undefined || stackOf(callee).some(isLoaderFrame) ? undefined : task.name;
}

export function guardStdin(): void {
  const stdin = process.stdin as unknown as Record<PropertyKey, Method | undefined>;
  // Every way of reading a stream goes through one of these.
  for (const name of ['read', 'resume', 'setRawMode', Symbol.asyncIterator]) {
    const method = stdin[name];
    stdin[name] = function guarded(...args: unknown[]): unknown {
      onStdinRead(callingTask(guarded));
      return method ? method.apply(stdin, args) : stdin;
    };
  }
  const isTTY = (): true | undefined => process.getBuiltinModule('node:tty').isatty(0) || undefined;
  Object.defineProperty(stdin, 'isTTY', { get: isTTY, set() {}, configurable: true });
}

/** Throws in a task. A module's top level only gets a warning: the program has read the input there itself. */
function onStdinRead(task: string | undefined): void {
  if (task !== undefined) {
    throw new UsageError(
      `Task ${JSON.stringify(task)} read process.stdin, which only the main thread can read.\n` +
        'Read it in the program and pass the data as an argument, or use createApp({ threads: 0 }).',
    );
  }
  noteReadingStdin();
}

export function guardProcessOnlyApis(): void {
  guardSignals();
  const methods = process as unknown as Record<string, Method | undefined>;
  for (const name of ['chdir', 'umask', 'abort', 'setuid', 'setgid', 'seteuid', 'setegid', 'setgroups', 'initgroups']) {
    const method = methods[name];
    if (method === undefined) continue;
    // Node marks the methods that it has disabled, and libraries look for that.
    methods[name] = Object.assign((...args: unknown[]) => callWithAdvice(method, args), method);
  }
}

function callWithAdvice(method: Method, args: unknown[]): unknown {
  try {
    return method.apply(process, args);
  } catch (error) {
    if ((error as { code?: unknown }).code === 'ERR_WORKER_UNSUPPORTED_OPERATION') {
      (error as Error).message +=
        '. It works in a child process: createApp({ processes: 2 }), or the same option on a queue';
    }
    throw error;
  }
}

/** Warns only of a task's own listeners: libraries add theirs just in case, and top levels ran in the program too. */
function guardSignals(): void {
  (process as NodeJS.EventEmitter).on('newListener', function onListener(event: unknown): void {
    if (typeof event !== 'string' || !/^SIG[A-Z0-9]+$/.test(event)) return;
    const task = callingTask(onListener);
    if (task === undefined || isCalledByLibrary(onListener)) return;
    warnInProgram(
      'LOVAGE_SIGNAL',
      `Task ${JSON.stringify(task)} listens for ${event}, and threads get no signals.\n` +
        'Listen in the program, and revoke the task from there: it sees that in self.signal. ' +
        'Or give its queue processes in place of threads, which have signals of their own.',
    );
  });
}

function isCalledByLibrary(callee: (...args: never[]) => unknown): boolean {
  return stackOf(callee).some((frame) => /[/\\]node_modules[/\\](?!lovage[/\\])/.test(frame.getFileName() ?? ''));
}
