/** Says why a child ended, from what the system reports and from the end of its stderr. */

import type { ProcessEnd } from '../../../program/pool/connection.js';
import { IS_WINDOWS } from '../../../shared/util/platform.js';
import { messageOf } from '../../../shared/util/text.js';
import type { ProcessLimits } from './command.js';

const KEPT_BYTES = 16 * 1024;
const SHOWN_LINES = 20;
const SHOWN_CHARACTERS = 2000;
const HEAP_IS_FULL = /^FATAL ERROR: .*out of memory/m;
/** Node prints a native stack as it aborts. It is left out, since it would push out the line that gives the cause. */
const NATIVE_FRAME = /^ ?\d+: (0x)?[0-9a-f]{6,}\b.*\n?/gim;

const SIGNALS: Partial<Record<NodeJS.Signals, string>> = {
  SIGSEGV: 'a segmentation fault in native code',
  SIGBUS: 'a bad memory access in native code',
  SIGILL: 'an illegal instruction in native code',
  SIGFPE: 'an arithmetic fault in native code',
  SIGABRT: 'an abort',
  SIGKILL: "which the kernel's out-of-memory killer sends, among others",
};

/** Windows has no signals. A crash there is one of these exit codes, in hexadecimal, and a kill is code 1. */
const WINDOWS_CRASHES: Partial<Record<string, string>> = {
  C0000005: 'an access violation in native code',
  C0000006: SIGNALS.SIGBUS,
  C000001D: SIGNALS.SIGILL,
  C0000094: SIGNALS.SIGFPE,
  C00000FD: 'a stack overflow in native code',
  C0000374: 'a corrupt heap in native code',
  C0000409: SIGNALS.SIGABRT,
};

/** Keeps the end of a child's stderr, for the error of a task that is lost with it. */
export class StderrTail {
  private bytes = Buffer.alloc(0);

  get text(): string {
    return this.bytes.toString().replace(NATIVE_FRAME, '');
  }

  add(chunk: string | Uint8Array): void {
    const last = typeof chunk === 'string' ? Buffer.from(chunk.slice(-KEPT_BYTES)) : chunk.subarray(-KEPT_BYTES);
    this.bytes = Buffer.concat([this.bytes.subarray(-KEPT_BYTES), last]);
  }
}

export interface Evidence {
  readonly exitCode: number | null;
  readonly signal: NodeJS.Signals | null;
  /** Why the child could not start, if it could not. */
  readonly error: unknown;
  readonly wasKilledByUs: boolean;
  /** The child's resident bytes if it ended itself for passing `maxMemory`, and otherwise 0. */
  readonly fatalMemory: number;
  readonly stderr: string;
}

export function explainEnd(evidence: Evidence, { maxMemory, resourceLimits }: ProcessLimits): ProcessEnd {
  const { exitCode, signal, error, fatalMemory } = evidence;
  const isHeapFull =
    signal !== 'SIGKILL' && (signal !== null || exitCode === 134) && HEAP_IS_FULL.test(evidence.stderr);
  const limit = `maxMemory (${megabytes(maxMemory ?? 0)})`;
  const status = (exitCode ?? 0).toString(16).toUpperCase();
  let why = `it exited with code ${exitCode}`;
  if (error !== undefined) why = `the system failed it (${messageOf(error)})`;
  else if (fatalMemory > 0) why = `it passed ${limit}, with ${megabytes(fatalMemory)} in use`;
  else if (isHeapFull && maxMemory && !resourceLimits?.maxOldGenerationSizeMb)
    why = `its heap could not grow within ${limit}`;
  else if (isHeapFull) why = 'it passed its heap limit (see resourceLimits)';
  else if (evidence.wasKilledByUs && signal === 'SIGKILL') why = 'it was told to end, and was killed with SIGKILL';
  else if (evidence.wasKilledByUs && IS_WINDOWS && exitCode === 1) why = 'it was told to end, and was killed';
  else if (status in WINDOWS_CRASHES) why = `it crashed with code 0x${status}, ${WINDOWS_CRASHES[status]}`;
  else if (signal !== null) why = `it was killed by ${signal}${signal in SIGNALS ? `, ${SIGNALS[signal]}` : ''}`;
  const lines = evidence.stderr.split(/\r?\n/).filter((line) => line.trim() !== '');
  const stderr = lines.slice(-SHOWN_LINES).join('\n').slice(-SHOWN_CHARACTERS);
  return { why, isOutOfMemory: isHeapFull || fatalMemory > 0, signal, exitCode, stderr };
}

function megabytes(bytes: number): string {
  return `${Math.ceil(bytes / 1e6)} MB`;
}
