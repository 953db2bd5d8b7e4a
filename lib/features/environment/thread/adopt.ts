/** Makes a thread look like the program, from its `Environment`. docs/toolchains.md lists what stays different. */
import type { Environment } from '../protocol.js';
import { showTime } from './fake-date.js';
import { callingTask, guardProcessOnlyApis, guardStdin, WORKER_KIND } from './guards.js';
import { paceOutput } from './output.js';
import { mirrorTerminal } from './terminal.js';
import { setScript } from './top-level.js';

/** Cached, because the global `process` is a getter, and it is read after every task. */
const { process } = globalThis;
const sharedEnv = process.env;
let adopted: Environment | undefined;
/** The program's exit code. If the thread's differs, a task has set it and the program has not been told yet. */
let exitCode: Environment['exitCode'];

export function adoptEnvironment(next: Environment): void {
  if (adopted === undefined) prepare();
  else if (next.timeZone !== adopted.timeZone) rereadTimeZone();
  if (next.env !== adopted?.env) process.env = next.env ?? sharedEnv;
  if (process.exitCode === exitCode) process.exitCode = next.exitCode;
  exitCode = next.exitCode;
  mirrorTerminal(process.stdout, next.stdout);
  mirrorTerminal(process.stderr, next.stderr);
  setScript(next.script);
  showTime(next.fakeTime);
  paceOutput(next.unwritten);
  adopted = next;
}

/** The `process.exitCode` that a task has set since the last call, if any. */
export function changedExitCode(): number | undefined {
  const code = process.exitCode;
  if (code === exitCode) return undefined;
  // Reset, so that the same code is noticed if a task sets it again after the program has cleared it.
  process.exitCode = exitCode;
  return Number(code ?? 0);
}

function prepare(): void {
  for (const [fd, stream] of [process.stdin, process.stdout, process.stderr].entries()) Object.assign(stream, { fd });
  guardStdin();
  if (WORKER_KIND === 'thread') guardProcessOnlyApis();
  mirrorArguments();
}

/** Node drops a thread's cached time zone only when that thread itself writes `TZ`. */
function rereadTimeZone(): void {
  const timeZone = sharedEnv.TZ;
  if (timeZone === undefined) delete sharedEnv.TZ;
  else sharedEnv.TZ = timeZone;
}

/** Shows the program's `argv` to tasks only. A module that saw itself in `argv[1]` would run as the program. */
function mirrorArguments(): void {
  let own = process.argv;
  let isReplaced = false;
  Object.defineProperty(process, 'argv', {
    get: function read(): readonly string[] | undefined {
      return isReplaced || callingTask(read) === undefined ? own : adopted?.argv;
    },
    set(argv: string[]): void {
      own = argv;
      isReplaced = true;
    },
  });
}
