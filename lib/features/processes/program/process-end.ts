/** Says why a child ended, from what the system reports and from its last words. */

import type { ProcessEnd } from '../../../program/pool/connection.js';
import { messageOf } from '../../../shared/util/text.js';
import type { ProcessLimits } from './command.js';

const KEPT_BYTES = 16 * 1024;
const SHOWN_LINES = 20;
const SHOWN_CHARACTERS = 2000;
const HEAP_IS_FULL = /^FATAL ERROR: .*out of memory/m;
/** The native frames that Node prints as it aborts would push out the line that says why. */
const NATIVE_FRAME = /^ ?\d+: (0x)?[0-9a-f]{6,}\b.*\n?/gim;

const SIGNALS: Partial<Record<NodeJS.Signals, string>> = {
  SIGSEGV: 'a segmentation fault in native code',
  SIGBUS: 'a bad memory access in native code',
  SIGILL: 'an illegal instruction in native code',
  SIGFPE: 'an arithmetic fault in native code',
  SIGABRT: 'an abort',
  SIGKILL: "which the kernel's out-of-memory killer sends, among others",
};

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
  /** It could not start, or its files could not be written. */
  readonly error: unknown;
  readonly wasKilledByUs: boolean;
  /** What it had when it ended itself for passing `maxMemory`, or 0. */
  readonly residentBytes: number;
  readonly stderr: string;
}

export function explainEnd(evidence: Evidence, { maxMemory, resourceLimits }: ProcessLimits): ProcessEnd {
  const { exitCode, signal, error, residentBytes } = evidence;
  const isHeapFull =
    signal !== 'SIGKILL' && (signal !== null || exitCode === 134) && HEAP_IS_FULL.test(evidence.stderr);
  const limit = `maxMemory (${megabytes(maxMemory ?? 0)})`;
  let why = `it exited with code ${exitCode}`;
  if (error !== undefined) why = `the system failed it (${messageOf(error)})`;
  else if (residentBytes > 0) why = `it passed ${limit}, with ${megabytes(residentBytes)} in use`;
  else if (isHeapFull && maxMemory && !resourceLimits?.maxOldGenerationSizeMb)
    why = `its heap could not grow within ${limit}`;
  else if (isHeapFull) why = 'it passed its heap limit (see resourceLimits)';
  else if (evidence.wasKilledByUs && signal === 'SIGKILL') why = 'it was told to end, and was killed with SIGKILL';
  else if (signal !== null) why = `it was killed by ${signal}${signal in SIGNALS ? `, ${SIGNALS[signal]}` : ''}`;
  const lines = evidence.stderr.split(/\r?\n/).filter((line) => line.trim() !== '');
  const stderr = lines.slice(-SHOWN_LINES).join('\n').slice(-SHOWN_CHARACTERS);
  return { why, isOutOfMemory: isHeapFull || residentBytes > 0, signal, exitCode, stderr };
}

function megabytes(bytes: number): string {
  return `${Math.ceil(bytes / 1e6)} MB`;
}
