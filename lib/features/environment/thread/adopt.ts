/** A thread's part in looking like the program. docs/toolchains.md lists what stays different. */
import type { Environment } from '../protocol.js';
import { showTime } from './fake-date.js';
import { callingTask, guardStdin, guardWhatProcessesHave, WORKER_KIND } from './guards.js';
import { paceOutput } from './output.js';
import { mirrorTerminal } from './terminal.js';

/** The global is a getter, and this is read after every task. */
const { process } = globalThis;
const sharedEnv = process.env;
let adopted: Environment | undefined;
/** The program's. While the thread's differs, a task has set it and the program has yet to hear. */
let exitCode: Environment['exitCode'];

export function adoptEnvironment(next: Environment): void {
  if (adopted === undefined) prepare();
  else if (next.timeZone !== adopted.timeZone) rereadTimeZone();
  if (next.env !== adopted?.env) process.env = next.env ?? sharedEnv;
  if (process.exitCode === exitCode) process.exitCode = next.exitCode;
  exitCode = next.exitCode;
  mirrorTerminal(process.stdout, next.stdout);
  mirrorTerminal(process.stderr, next.stderr);
  showTime(next.fakeTime);
  paceOutput(next.unwritten);
  adopted = next;
}

/** The `process.exitCode` that a task has set since the last call, if any. */
export function changedExitCode(): number | undefined {
  const code = process.exitCode;
  if (code === exitCode) return undefined;
  // So that the same code is noticed again, should the program have cleared it by then.
  process.exitCode = exitCode;
  return Number(code ?? 0);
}

function prepare(): void {
  for (const [fd, stream] of [process.stdin, process.stdout, process.stderr].entries()) Object.assign(stream, { fd });
  guardStdin();
  if (WORKER_KIND === 'thread') guardWhatProcessesHave();
  mirrorArguments();
}

/** Node drops a thread's cached offsets only when that thread writes the variable. */
function rereadTimeZone(): void {
  const timeZone = sharedEnv.TZ;
  if (timeZone === undefined) delete sharedEnv.TZ;
  else sharedEnv.TZ = timeZone;
}

/**
 * Only tasks see the program's script in `argv[1]`. A module that saw it would take itself for the program, and run.
 */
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
