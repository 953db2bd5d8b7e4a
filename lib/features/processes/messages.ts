/** What a parent and its child process send each other, and on which descriptors. README.md has the whole picture. */

import type { Mail, Report, Toolchain } from '../../shared/protocol/messages.js';
import type { Answer } from '../nested-calls/protocol.js';

/** The child's descriptors after stdio. Node closes those below 16 in any program that a task starts. */
export const Descriptor = {
  /** The pipe of `OrdinaryMessage`s, which the child's event loop reads. */
  Mail: 3,
  /** The pipe of `UrgentMessage`s, which the child's watchdog thread reads. It closes when the parent is gone. */
  Urgent: 4,
  /** The pipe of `ChildReport`s, which the parent reads. */
  Reports: 5,
  ControlFile: 6,
} as const;

/** On Windows a child opens the control file itself, and this environment variable gives it the path. */
export const CONTROL_FILE_VARIABLE = 'LOVAGE_CONTROL_FILE';

export interface Settings {
  readonly toolchain: Toolchain;
  readonly maxMemory: number | undefined;
  /** The parent's epoch clock minus `monotonicMs()`, so that both keep one time even if the wall clock has been set. */
  readonly clockOffset: number | undefined;
  /**
   * The child's stdout is a pipe to the parent, in place of the program's terminal. When Node ends, it puts a terminal
   * back as it found it, so a child that had the terminal would take the program out of raw mode. On Windows
   * it is always a pipe.
   */
  readonly hasOwnStdout: boolean;
  /** The parent follows no links to modules, so it has added `--preserve-symlinks-main` as the child's last flag. */
  readonly preservesLinks: boolean;
}

/** What has changed in the program. A variable whose value is `undefined` was deleted. */
export type VariableChange = [
  kind: 'variables',
  variables: [name: string, value: string | undefined][],
  cwd: string | undefined,
];

export type OrdinaryMessage = Mail | VariableChange;

/** What must reach a task that does not return to the event loop. It can overtake ordinary messages. */
export type UrgentMessage =
  | Extract<Mail, [kind: 'abort', ...unknown[]]>
  /** What the child is blocked on: its settings when it starts, and later the answer to each question. */
  | [kind: 'reply', reply: Settings | Answer]
  /** Whether the program's stdout or stderr is so far behind that a task which prints must wait. */
  | [kind: 'outputFull', isFull: boolean];

/**
 * A child's message is a list of these. With `isWire`, the body is a packed value in its `Wire` form. A body that is
 * `undefined` is left off, so that the report can go as JSON.
 */
export type ChildReport = [
  kind: Report,
  ticket: number,
  startedAt: number,
  runtime: number,
  isWire?: boolean,
  body?: unknown,
];

/** The system's monotonic clock, which is the same in every process. */
export function monotonicMs(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e3 + nanoseconds / 1e6;
}
