/**
 * A second thread in the child, for what must go on while a task blocks the main one. It reads the urgent pipe and
 * passes each frame on. It kills the child when that pipe closes, or when the child passes `maxMemory`.
 *
 * The thread loads no module, so that it starts quickly under any loader. It runs `watch`, `killGroup` and
 * `frameSplitter` from their source text, so those may use only their arguments and Node's globals.
 */
import type { MessagePort } from 'node:worker_threads';
import { CELL_BYTES, Cell } from '../control-file.js';
import { frameSplitter } from '../frames.js';
import { Descriptor } from '../messages.js';
import { controlDescriptor } from './control-descriptor.js';

const LONGEST_START_MS = 30_000;
const CONSTANTS = {
  pipe: Descriptor.Urgent,
  controlFile: controlDescriptor,
  fatalMemoryAt: Cell.FatalMemory * CELL_BYTES,
  memoryCheckMs: 10,
} as const;
type Constants = typeof CONSTANTS;

export interface WatchdogLink {
  /** Frames arrive on this port. Posting a number of bytes to it sets `maxMemory`. */
  readonly port: MessagePort;
  /** One shared word that counts the frames posted, so that a blocked main thread can wait for the next. */
  readonly posted: Int32Array;
}

/** Kills the child, and the programs that its tasks have started. Pass the resident size if memory is the reason. */
export function killChild(fatalMemory = 0): void {
  killGroup(CONSTANTS, fatalMemory);
}

function killGroup({ controlFile, fatalMemoryAt }: Constants, fatalMemory: number): void {
  try {
    process.getBuiltinModule('node:fs').writeSync(controlFile, Float64Array.of(fatalMemory), 0, 8, fatalMemoryAt);
  } finally {
    // Windows has no process groups. There, a job object ends the programs that Node itself has started.
    process.kill(process.platform === 'win32' ? process.pid : -process.pid, 'SIGKILL');
  }
}

function watch(constants: Constants, kill: typeof killGroup, splitter: typeof frameSplitter): void {
  const { port, posted, isUp }: WatchdogLink & { isUp: Int32Array } =
    process.getBuiltinModule('node:worker_threads').workerData;
  const split = splitter((frame) => {
    port.postMessage(frame, frame);
    Atomics.add(posted, 0, 1);
    Atomics.notify(posted, 0);
  });
  // Reading into one reused buffer keeps a large answer from leaving garbage that would count towards `maxMemory`.
  const buffer = Buffer.allocUnsafeSlow(64 * 1024);
  const onread = { buffer, callback: (count: number): void => void split(buffer.subarray(0, count)) };
  const options = { fd: constants.pipe, readable: true, writable: false, onread };
  const { Socket } = process.getBuiltinModule('node:net');
  new Socket(options).on('end', () => kill(constants, 0)).resume();
  // An error, such as a broken pipe, would end this thread and leave a child that outlives its parent.
  process.on('uncaughtException', () => kill(constants, 0));
  port.once('message', (maxMemory: number) => {
    setInterval(() => {
      const bytes = process.memoryUsage.rss();
      if (bytes > maxMemory) kill(constants, bytes);
    }, constants.memoryCheckMs);
  });
  Atomics.store(isUp, 0, 1);
  Atomics.notify(isUp, 0);
}

/** Returns once the thread is running. */
export function startWatchdog(): WatchdogLink {
  const { MessageChannel, Worker } = process.getBuiltinModule('node:worker_threads');
  const { port1, port2 } = new MessageChannel();
  const posted = new Int32Array(new SharedArrayBuffer(4));
  const isUp = new Int32Array(new SharedArrayBuffer(4));
  const source = `(${watch})(${JSON.stringify(CONSTANTS)}, ${killGroup}, ${frameSplitter})`;
  const link = { workerData: { port: port2, posted, isUp }, transferList: [port2] };
  inFolderThatExists(() => {
    // With no flags and no environment, the thread runs none of the program's preloads.
    new Worker(source, { eval: true, execArgv: [], env: {}, name: 'lovage watchdog', ...link }).unref();
    if (Atomics.wait(isUp, 0, 0, LONGEST_START_MS) === 'timed-out') throw new Error('Its watchdog did not start.');
  });
  return { port: port1, posted };
}

/**
 * Node cannot start a thread in a working directory that has been deleted. In that case `work` runs in a temporary
 * one, which is then deleted too, so that a relative path fails in the child as it does in the program.
 */
function inFolderThatExists(work: () => void): void {
  const { mkdtempSync, rmdirSync } = process.getBuiltinModule('node:fs');
  let temporary: string | undefined;
  try {
    process.cwd();
  } catch {
    temporary = mkdtempSync(`${process.getBuiltinModule('node:os').tmpdir()}/lovage-`);
    process.chdir(temporary);
  }
  try {
    work();
  } finally {
    if (temporary !== undefined) rmdirSync(temporary);
  }
}
