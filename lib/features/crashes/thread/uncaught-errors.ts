/** Handles uncaught errors and `process.exit` in a thread. Each fails only the task that it is traced to, if any. */

import type { Loop, Run } from '../../../../workers/loop.js';
import type { MainChannel } from '../../../../workers/main-channel.js';
import { packLeniently } from '../../../shared/codec/pack.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import { WorkerLostError } from '../../../shared/errors.js';
import { Report, type UncaughtError } from '../../../shared/protocol/messages.js';
import { running } from '../../../shared/util/task-context.js';
import { WORKER_KIND } from '../../environment/thread/guards.js';
import type { Loader } from '../../loading/thread/loader.js';
import { findStranded, watchForSilence } from './stranded.js';

export class UncaughtErrors {
  /** The errors that the patched `process.exit` has thrown to unwind its caller. */
  private readonly exits = new WeakSet<object>();
  private readonly exited = new WeakSet<Run>();

  constructor(
    private readonly channel: MainChannel,
    private readonly loop: Loop,
    private readonly loader: Loader,
    /** True if the thread's end would harm no other task, or is wanted, and could not abort the process. */
    private readonly mayExit: (caller: Run | undefined) => boolean,
  ) {
    process.on('uncaughtException', (error) => this.onUncaught(error));
    const { exit } = process;
    process.exit = (code): never => {
      const run = running.getStore() as Run | undefined;
      // If a task catches the error and calls `process.exit` again, the thread really exits.
      if (this.mayExit(run) || (run !== undefined && this.exited.has(run))) return exit.call(process, code);
      throw this.insteadOfExit(run, Number(code ?? process.exitCode ?? 0));
    };
  }

  private insteadOfExit(run: Run | undefined, exitCode: number): Error {
    const error = new WorkerLostError(
      `process.exit(${exitCode}) was called in a ${WORKER_KIND} that other work is still using.`,
    );
    this.exits.add(error);
    if (run !== undefined) this.exited.add(run);
    if (run !== undefined || !this.loader.abandon(error))
      this.blame(run, packLeniently({ name: run?.name, error, exitCode } satisfies UncaughtError));
    return error;
  }

  /**
   * The error has the context of the task that made the timer or socket. That task may have opened a client which all
   * share, so the callback that threw may be another's, which then waits for ever.
   */
  private onUncaught(error: unknown): void {
    if (process.listenerCount('uncaughtException') > 1 || this.exits.has(error as object)) return;
    const run = running.getStore() as Run | undefined;
    if (run === undefined && this.loader.abandon(error)) return;
    // Packed now, since the error's stack would keep the callback, and all that it refers to, alive.
    const uncaught = packLeniently({ name: run?.name, error } satisfies UncaughtError);
    // A task with a time limit settles in any case.
    const others = [...this.loop.pending.values()].filter(
      (each) => each !== run && each.details?.timeLimit === undefined,
    );
    if (others.length === 0) {
      this.blame(run, uncaught);
      return;
    }
    const owner = run?.ended === false ? [run] : [];
    findStranded([...owner, ...others], (stranded) => {
      const isOwners = run?.ended === false && (stranded.length === 0 || stranded.includes(run));
      const blamed = isOwners || stranded.length === 0 ? [run] : stranded;
      for (const each of blamed) this.blame(each, uncaught);
      if (isOwners) return;
      // A client may still hold the callback that threw. Then only a task's silence shows that it was waiting for it.
      watchForSilence(stranded.length > 0 ? owner : others, (silent) => this.blame(silent, uncaught));
    });
  }

  private blame(run: Run | undefined, uncaught: Packed): void {
    this.channel.report(Report.Uncaught, run?.ended === false ? run.job.ticket : 0, uncaught);
    this.channel.ringNow();
    if (run !== undefined) this.loop.abandon(run);
  }
}
