/** Handles uncaught errors and `process.exit` in a thread. Each fails only the task that it is traced to, if any. */

import { Job } from '../../../../workers/job.js';
import type { Run as JobRun, Loop } from '../../../../workers/loop.js';
import type { MainChannel } from '../../../../workers/main-channel.js';
import { packLeniently, unpack } from '../../../shared/codec/pack.js';
import { keep, type Packed } from '../../../shared/codec/parcel.js';
import { WorkerLostError } from '../../../shared/errors.js';
import { Report, type UncaughtError } from '../../../shared/protocol/messages.js';
import { inContext } from '../../../shared/util/async-context.js';
import { running } from '../../../shared/util/task-context.js';
import { WORKER_KIND } from '../../environment/thread/guards.js';
import { warnInProgram } from '../../environment/thread/output.js';
import type { Loader } from '../../loading/thread/loader.js';
import { type ErrorObserver, OwnHandlers } from './own-handlers.js';
import { findStranded, type Run, StrandedWatch, watchForSilence } from './stranded.js';

export class UncaughtErrors implements ErrorObserver {
  /** The tasks that `apply()` runs in this thread, and that are still going after their synchronous part. */
  readonly applied = new Set<Run>();
  /** The errors that the patched `process.exit` has thrown to unwind its caller. */
  private readonly exits = new WeakSet<object>();
  private readonly exited = new WeakSet<Run>();
  private readonly strandedWatch = new StrandedWatch();

  constructor(
    private readonly channel: MainChannel,
    private readonly loop: Loop,
    private readonly loader: Loader,
    /** True if the thread's end would harm no other task, or is wanted, and could not abort the process. */
    mayExit: (caller: JobRun | undefined) => boolean,
  ) {
    const handlers = new OwnHandlers(this);
    const { exit } = process;
    process.exit = (code): never => {
      const run = currentRun();
      // If a task catches the error and calls `process.exit` again, the thread really exits.
      const insists = run !== undefined && this.exited.has(run) && !handlers.isRunning;
      // Node itself calls this to end a thread after a fatal error, and aborts the process if that call throws.
      const isEnding = (process as { _exiting?: boolean })._exiting === true;
      if (isEnding || insists || mayExit(isJob(run) ? run : undefined)) return exit.call(process, code);
      if (run !== undefined && !handlers.isRunning) this.exited.add(run);
      throw this.insteadOfExit(run, Number(code ?? process.exitCode ?? 0));
    };
  }

  isExit(error: unknown): boolean {
    return this.exits.has(error as object);
  }

  private insteadOfExit(run: Run | undefined, exitCode: number): Error {
    const error = new WorkerLostError(
      `process.exit(${exitCode}) was called in a ${WORKER_KIND} that other work is still using.`,
    );
    this.exits.add(error);
    if (run !== undefined || !this.loader.abandon(error))
      this.blame(run, packLeniently({ name: run?.name, error, exitCode } satisfies UncaughtError));
    return error;
  }

  /**
   * The error has the context of the task that made the timer or socket. That task may have opened a client which all
   * share, so the callback that threw may be another's, which then waits for ever.
   */
  unhandled(error: unknown): void {
    const run = currentRun();
    if (run === undefined && this.loader.abandon(error)) return;
    const uncaught = packed(run, error);
    const others = this.othersThan(run);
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

  /** The program has chosen to go on after the error, so it fails only a task that cannot. */
  handled(error: unknown, isRejection: boolean): void {
    const run = currentRun();
    const owner = run?.ended === false ? [run] : [];
    const others = this.othersThan(run);
    if (owner.length + others.length === 0) return;
    const uncaught = packed(run, error);
    const giveUp = (lost: Run): void => this.blame(lost, uncaught);
    this.strandedWatch.add([...owner, ...others], giveUp);
    // Silence is no proof, and the program has chosen to go on, so it only brings a warning.
    if (!isRejection) watchForSilence((owner.length > 0 ? owner : others).filter(hasNoLimit), warnOfSilence);
  }

  private othersThan(run: Run | undefined): Run[] {
    return [...this.loop.pending.values(), ...this.applied].filter((each) => each !== run && hasNoLimit(each));
  }

  private blame(run: Run | undefined, uncaught: Packed): void {
    if (run?.ended === false && !isJob(run)) {
      this.blameApplied(run, unpack(uncaught) as UncaughtError);
      return;
    }
    this.report(isJob(run) && !run.ended ? run.job.ticket : 0, uncaught);
    if (isJob(run)) this.loop.abandon(run);
  }

  /** The program knows nothing of such a task, so it fails here, and whoever awaits it gets the error. */
  private blameApplied(run: Run, uncaught: UncaughtError): void {
    const program: typeof import('../../../program/index.js') = require('../../../program/index.js');
    // A top level that runs the task would do so again in each replacement of this thread.
    if (!this.loader.busy) this.report(0, packLeniently({ ...uncaught, isSettled: true } satisfies UncaughtError));
    const error = program.uncaughtLoss(run.name, WORKER_KIND, uncaught);
    inContext(undefined, () => program.loseHere(run, error));
  }

  private report(ticket: number, uncaught: Packed): void {
    this.channel.report(Report.Uncaught, ticket, uncaught);
    this.channel.ringNow();
  }
}

function warnOfSilence({ name }: Run): void {
  warnInProgram(
    'LOVAGE_SILENT_TASK',
    `Task ${JSON.stringify(name)} has done nothing for 10 s, since an uncaughtException handler took an error in its ` +
      `${WORKER_KIND}.\nIf it waits for the callback that threw, it will never end. Give it a timeLimit, or remove the handler.`,
  );
}

function currentRun(): Run | undefined {
  return running.getStore() as Run | undefined;
}

function isJob(run: Run | undefined): run is JobRun {
  return run?.job instanceof Job;
}

/** A task with a time limit settles in any case. */
function hasNoLimit(run: Run): boolean {
  return run.details?.timeLimit === undefined;
}

/** Packed at once, since the error's stack would keep the callback, and all that it refers to, alive. */
function packed(run: Run | undefined, error: unknown): Packed {
  const uncaught = packLeniently({ name: run?.name, error } satisfies UncaughtError);
  // It may fail several tasks.
  keep(uncaught);
  return uncaught;
}
