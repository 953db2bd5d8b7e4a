/** One child process, as the operating system has it: started in a group of its own, and ended with that group. */
import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { threadEntry } from '../../../program/pool/install.js';
import { real } from '../../../shared/util/timers.js';
import { Descriptor } from '../layout.js';
import { childEnvironment, inheritedFlags, limitFlags, type ProcessLimits } from './command.js';

const { spawn, spawnSync } = process.getBuiltinModule('node:child_process');
const { closeSync, openSync, readFileSync, readSync } = process.getBuiltinModule('node:fs');

const IS_WINDOWS = process.platform === 'win32';
/** A program that has left the group may keep the child's output open for ever. */
const OUTPUT_WAIT_MS = 200;
/** After its `exit` handlers, a child still writes its coverage and profiles, and C's buffers. */
const LAST_WRITES_MS = 2000;
const OUTPUTS = [1, 2] as const;
const RING = Buffer.alloc(1);
/** More than a pipe holds. */
const OUTPUT_READ_BYTES = 2 ** 20;

export interface ChildListener {
  rang(): void;
  wrote(descriptor: 1 | 2, chunk: Buffer): void;
  /** `error` is for one that could not start. */
  ended(code: number | null, signal: NodeJS.Signals | null, error?: Error): void;
}

const living = new Set<Child>();
let isListening = false;
let outputBytes: Buffer | undefined;

export class Child {
  /** 0 if it could not start. */
  readonly pid: number;
  /** Its `exit` handlers have run, so it is about to end by itself. */
  isExiting = false;
  private readonly process: ChildProcess;
  private readonly pipes: (Socket | null | undefined)[];

  constructor(
    descriptors: readonly number[],
    limits: ProcessLimits,
    hasOwnStdout: boolean,
    private readonly listener: ChildListener,
  ) {
    const env = childEnvironment(process.env);
    const inherited = inheritedFlags(process.execArgv);
    const flags = [...inherited, ...limitFlags(limits, [env.NODE_OPTIONS, ...inherited].join(' '))];
    const entry = threadEntry().replace(/thread\.cjs$/, 'process.cjs');
    // Open for writing only, so that reading it fails and does not pass for empty input.
    const stdin = openSync(process.getBuiltinModule('node:os').devNull, 'w');
    try {
      this.process = spawn(process.execPath, [...flags, entry, ...process.argv.slice(2)], {
        env,
        // No 'ipc': a library's `process.send` finds no channel, as in any program that was not forked.
        stdio: [stdin, hasOwnStdout ? 'pipe' : 'inherit', 'pipe', 'pipe', 'pipe', 'pipe', ...descriptors],
        // On Windows that would take it out of the job that ends with the parent.
        detached: !IS_WINDOWS,
        windowsHide: true,
      });
    } finally {
      closeSync(stdin);
    }
    this.pid = this.process.pid ?? 0;
    this.pipes = (this.process.stdio ?? []) as unknown as Child['pipes'];
    // A write may race with the child's end, which `exit` reports.
    for (const pipe of this.pipes) pipe?.on('error', () => {}).unref();
    this.pipes[Descriptor.ParentBell]?.on('data', () => listener.rang());
    for (const output of OUTPUTS) this.pipes[output]?.on('data', (chunk: Buffer) => listener.wrote(output, chunk));
    this.process.on('error', (error) => this.pid === 0 && this.finish(null, null, error));
    this.process.once('exit', (code, signal) => this.exited(code, signal)).unref();
    if (this.pid !== 0) living.add(this);
  }

  ring(): void {
    this.pipes[Descriptor.ChildBell]?.write(RING);
  }

  /** For the `exit` event, in which no stream is read. Node has no public way to a pipe's descriptor. */
  readOutputNow(): void {
    for (const output of OUTPUTS) this.readNow(output);
  }

  private readNow(output: 1 | 2): void {
    const descriptor =
      (this.pipes[output] as { _handle?: { fd?: number } | null } | null | undefined)?._handle?.fd ?? -1;
    if (descriptor < 0) return;
    outputBytes ??= Buffer.allocUnsafeSlow(OUTPUT_READ_BYTES);
    let count = 0;
    try {
      count = readSync(descriptor, outputBytes);
    } catch {
      // Nothing is there.
    }
    if (count > 0) this.listener.wrote(output, Buffer.from(outputBytes.subarray(0, count)));
  }

  /** Its end then keeps the program alive, as a thread's does. */
  kill(): void {
    this.process.ref();
    this.killGroup();
  }

  /** Call after the listener that asks threads to leave was added, so that this one comes later. */
  static endAllWithProgram(): void {
    if (!isListening) process.on('exit', Child.endAll);
    isListening = true;
  }

  private static endAll(): void {
    const nap = new Int32Array(new SharedArrayBuffer(4));
    const until = real.now() + LAST_WRITES_MS;
    for (const child of living) {
      while (child.isExiting && isRunning(child.pid) && real.now() < until) {
        child.readOutputNow();
        Atomics.wait(nap, 0, 0, 1);
      }
      child.killGroup();
      child.readOutputNow();
    }
  }

  private killGroup(): void {
    if (!living.has(this)) return;
    try {
      if (!IS_WINDOWS) process.kill(-this.pid, 'SIGKILL');
      else if (this.process.exitCode === null)
        spawnSync('taskkill', ['/pid', String(this.pid), '/t', '/f'], { stdio: 'ignore', windowsHide: true });
    } catch {
      // Nothing is left of the group.
    }
    this.process.kill('SIGKILL');
  }

  private exited(code: number | null, signal: NodeJS.Signals | null): void {
    this.killGroup();
    living.delete(this);
    const open = new Set(OUTPUTS.flatMap((output) => this.pipes[output] ?? []).filter((pipe) => !pipe.destroyed));
    if (open.size === 0) {
      this.finish(code, signal);
      return;
    }
    const giveUp = (): void => {
      for (const pipe of open) pipe.destroy();
    };
    const timer = real.setTimeout(() => real.setImmediate(giveUp), OUTPUT_WAIT_MS);
    for (const pipe of open) {
      pipe.once('close', () => {
        open.delete(pipe);
        if (open.size > 0) return;
        real.clearTimeout(timer);
        this.finish(code, signal);
      });
    }
  }

  private finish(code: number | null, signal: NodeJS.Signals | null, error?: Error): void {
    for (const pipe of this.pipes) pipe?.destroy();
    this.listener.ended(code, signal, error);
  }
}

/** For the `exit` event, in which Node reaps no child. Only Linux lets a signal reach a group of zombies. */
function isRunning(pid: number): boolean {
  try {
    if (process.platform !== 'linux') return process.kill(IS_WINDOWS ? pid : -pid, 0);
    return !/\) Z [^)]*$/.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}
