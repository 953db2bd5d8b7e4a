/** One child process: starts it, reads its pipes, and ends it together with the programs that it has started. */

import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { threadEntry } from '../../../program/pool/install.js';
import { blockFor } from '../../../shared/util/block-for.js';
import { real } from '../../../shared/util/timers.js';
import { startArguments } from '../../environment/program/arguments.js';
import { preservesLinks } from '../../loading/module-path.js';
import type { ControlFile } from '../control-file.js';
import { Descriptor } from '../messages.js';
import { childCommand, type ProcessLimits } from './command.js';
import { isRunning, killTree, killTreesNow, spawnApart } from './process-tree.js';

const { readSync } = process.getBuiltinModule('node:fs');

/** How long a dead child's pipes may stay open. A program that has left its group could hold them open for ever. */
const PIPE_CLOSE_WAIT_MS = 200;
/** How long a child gets after its `exit` handlers, to write its coverage and profiles and to flush C's buffers. */
const LAST_WRITES_MS = 2000;
const OUTPUTS = [1, 2] as const;
/** The child's descriptors that the parent reads. */
const READ_PIPES = [...OUTPUTS, Descriptor.Reports] as const;
type ReadPipe = (typeof READ_PIPES)[number];
/** This is more than a pipe holds, so one read empties it. */
const READ_BYTES = 2 ** 20;

export interface ChildListener {
  onReportBytes(chunk: Buffer): void;
  /** For what was written straight to the descriptor, by an addon or by a program that a task started. */
  onOutput(descriptor: 1 | 2, chunk: Buffer): void;
  /** Called once the pipes have been read to their end. `error` is set if the child could not start. */
  onEnd(code: number | null, signal: NodeJS.Signals | null, error?: Error): void;
}

const living = new Set<Child>();
let isListening = false;
let readBuffer: Buffer | undefined;

export class Child {
  /** 0 if the child could not start. */
  readonly pid: number;
  /** The child's `exit` handlers have run, so it is about to end by itself. */
  isExiting = false;
  private readonly process: ChildProcess;
  private readonly pipes: (Socket | null | undefined)[];

  constructor(
    control: ControlFile,
    limits: ProcessLimits,
    hasOwnStdout: boolean,
    private readonly listener: ChildListener,
  ) {
    const { flags, env } = childCommand(limits, process.execArgv, process.env);
    const entry = threadEntry().replace(/thread\.cjs$/, 'process.cjs');
    // The entry must keep its path as the modules that tasks import do, or they would load a second copy of Lovage.
    // This is the last flag, and the entry removes it again.
    if (preservesLinks) flags.push('--preserve-symlinks-main');
    this.process = spawnApart([...flags, entry, ...startArguments()], env, control, hasOwnStdout);
    this.pid = this.process.pid ?? 0;
    this.pipes = (this.process.stdio ?? []) as unknown as Child['pipes'];
    // A pipe fails when the child dies during a write. The `exit` event reports that death.
    for (const pipe of this.pipes) pipe?.on('error', () => {}).unref();
    for (const pipe of READ_PIPES) this.pipes[pipe]?.on('data', (chunk: Buffer) => this.deliver(pipe, chunk));
    this.process.on('error', (error) => this.pid === 0 && this.finish(null, null, error));
    this.process.once('exit', (code, signal) => this.exited(code, signal)).unref();
    if (this.pid !== 0) living.add(this);
  }

  write(pipe: number, chunk: Uint8Array): void {
    this.pipes[pipe]?.write(chunk);
  }

  /**
   * Reads the pipes without waiting for the event loop. A time limit needs that before it fails a task that may have
   * ended, and the program's `exit` event needs it to get the child's last output. Node has no public way to do this,
   * so it takes the descriptor from the pipe's handle. Windows gives none, so there this reads nothing, and
   * `Connection.needsEventLoop` is set.
   */
  readNow(pipes: readonly ReadPipe[] = READ_PIPES): void {
    readBuffer ??= Buffer.allocUnsafeSlow(READ_BYTES);
    for (const index of pipes) {
      const pipe = this.pipes[index] as (Socket & { _handle?: { fd?: number } | null }) | null | undefined;
      const descriptor = pipe?._handle?.fd ?? -1;
      if (pipe == null || descriptor < 0) continue;
      // Bytes that the stream has buffered come first. Reading them emits them as `data`.
      if (pipe.readableLength > 0) pipe.read();
      let count = 0;
      try {
        count = readSync(descriptor, readBuffer);
      } catch {
        // The pipe is empty.
      }
      if (count > 0) this.deliver(index, Buffer.from(readBuffer.subarray(0, count)));
    }
  }

  /** The program stays alive until the child has gone, as it does for a thread that is killed. */
  kill(): void {
    this.process.ref();
    if (living.has(this)) killTree(this.process);
  }

  /** Call this after the `exit` listener that asks children to end has been added, so that they are asked first. */
  static endAllWithProgram(): void {
    if (!isListening) process.on('exit', Child.endAll);
    isListening = true;
  }

  private static endAll(): void {
    const until = real.now() + LAST_WRITES_MS;
    for (const child of living) {
      while (child.isExiting && isRunning(child.pid) && real.now() < until) {
        child.readNow(OUTPUTS);
        blockFor(1);
      }
    }
    killTreesNow([...living].map((child) => child.process));
    for (const child of living) child.readNow(OUTPUTS);
  }

  private deliver(pipe: ReadPipe, chunk: Buffer): void {
    if (pipe === Descriptor.Reports) this.listener.onReportBytes(chunk);
    else this.listener.onOutput(pipe, chunk);
  }

  /** The listener hears of the end only after the last report, since it judges by them which tasks had started. */
  private exited(code: number | null, signal: NodeJS.Signals | null): void {
    killTree(this.process);
    living.delete(this);
    const open = new Set(READ_PIPES.flatMap((pipe) => this.pipes[pipe] ?? []).filter((pipe) => !pipe.destroyed));
    if (open.size === 0) {
      this.finish(code, signal);
      return;
    }
    const giveUp = (): void => {
      for (const pipe of open) pipe.destroy();
    };
    // The event loop reads the pipes between a timer and an immediate, so nothing that the child wrote is dropped.
    const timer = real.setTimeout(() => real.setImmediate(giveUp), PIPE_CLOSE_WAIT_MS);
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
    this.listener.onEnd(code, signal, error);
  }
}
