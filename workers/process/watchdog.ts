/** A thread that ends the child, and the programs that it has started, even while a task blocks the main one. */
import { At, Descriptor } from '../../lib/channel/process/layout.js';
import { messageOf } from '../../lib/util/text.js';

const MEMORY_LOOK_MS = 10;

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
  if (maxMemory === 0) return;
  setInterval(() => {
    const bytes = process.memoryUsage.rss();
    if (bytes > maxMemory) end(bytes);
  }, lookMs);
}

export function startWatchdog(maxMemory = 0): void {
  const end = `(bytes) => (${endGroup})(${Descriptor.Board}, ${At.Verdict}, bytes)`;
  const source = `(${watch})(${end}, ${Descriptor.Lifeline}, ${maxMemory}, ${MEMORY_LOOK_MS})`;
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  // With no flags and no environment, it runs none of the program's preloads. A task never blocks its start.
  new Worker(source, { eval: true, execArgv: [], env: {}, name: 'lovage watchdog' }).unref();
}
