/** A thread that ends the child, and the programs that it has started, even while a task blocks the main one. */

import { messageOf } from '../../../shared/util/text.js';
import { At, Descriptor } from '../layout.js';

const MEMORY_LOOK_MS = 10;
const LONGEST_START_MS = 30_000;

/** Both threads need this, and the watchdog loads no module. `verdict` is a `Slate` of one number. */
function endGroup(board: number, verdictAt: number, residentBytes: number): void {
  process.getBuiltinModule('node:fs').writeSync(board, new Float64Array(2).fill(residentBytes), 0, 16, verdictAt);
  // On Windows, the job that Node puts its children in takes them along.
  process.kill(process.platform === 'win32' ? process.pid : -process.pid, 'SIGKILL');
}

export function endForMemory(residentBytes: number): void {
  endGroup(Descriptor.Board, At.Verdict, residentBytes);
}

export function endForFiles(error: unknown): never {
  const { writeSync } = process.getBuiltinModule('node:fs');
  try {
    writeSync(
      2,
      `lovage: a temporary file cannot be written (${messageOf(error)}). Make room in TMPDIR or /dev/shm.\n`,
    );
  } finally {
    // Not `exit`, whose handlers would report again.
    process.kill(process.pid, 'SIGKILL');
  }
  for (;;);
}

function watch(end: (residentBytes: number) => void, lifeline: number, maxMemory: number, lookMs: number): void {
  const { Socket } = process.getBuiltinModule('node:net');
  new Socket({ fd: lifeline, readable: true, writable: false })
    .on('error', () => end(0))
    .on('end', () => end(0))
    .resume();
  const isUp: Int32Array = process.getBuiltinModule('node:worker_threads').workerData;
  Atomics.store(isUp, 0, 1);
  Atomics.notify(isUp, 0);
  if (maxMemory === 0) return;
  setInterval(() => {
    const bytes = process.memoryUsage.rss();
    if (bytes > maxMemory) end(bytes);
  }, lookMs);
}

/** Returns once it is up. Node cannot start a thread in a folder that is gone, and a task might delete its own. */
export function startWatchdog(maxMemory = 0): void {
  const end = `(bytes) => (${endGroup})(${Descriptor.Board}, ${At.Verdict}, bytes)`;
  const source = `(${watch})(${end}, ${Descriptor.Lifeline}, ${maxMemory}, ${MEMORY_LOOK_MS})`;
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  const isUp = new Int32Array(new SharedArrayBuffer(4));
  inFolderThatExists(() => {
    // With no flags and no environment, it runs none of the program's preloads.
    new Worker(source, { eval: true, execArgv: [], env: {}, workerData: isUp, name: 'lovage watchdog' }).unref();
    if (Atomics.wait(isUp, 0, 0, LONGEST_START_MS) === 'timed-out') throw new Error('Its watchdog did not start.');
  });
}

/** If the program's folder is gone, the child's is afterwards too, so that a relative path leads nowhere else. */
function inFolderThatExists(work: () => void): void {
  const { mkdtempSync, rmdirSync } = process.getBuiltinModule('node:fs');
  let standIn: string | undefined;
  try {
    process.cwd();
  } catch {
    standIn = mkdtempSync(`${process.getBuiltinModule('node:os').tmpdir()}/lovage-`);
    process.chdir(standIn);
  }
  try {
    work();
  } finally {
    if (standIn !== undefined) rmdirSync(standIn);
  }
}
