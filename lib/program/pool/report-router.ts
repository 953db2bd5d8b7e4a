import { deathOf, reportStray, uncaughtLoss } from '../../features/crashes/program/blame.js';
import { writeOutput } from '../../features/environment/program/output.js';
import type { Call, WireEnding } from '../../features/nested-calls/protocol.js';
import { type ExitingThread, endWithProgram } from '../../features/shutdown/program/await-exit.js';
import { unpack } from '../../shared/codec/pack.js';
import { isParcel, LEFT_IN_THREAD, type Packed } from '../../shared/codec/parcel.js';
import { type ExitMode, Report, type UncaughtError } from '../../shared/protocol/messages.js';
import { maxSpaced, sumSpaced } from '../../shared/util/loops.js';
import type { Cancel } from '../../shared/util/timers.js';
import { markCutShort } from '../graph/cut-short.js';
import type { TaskNode, Timing } from '../graph/model.js';
import { noteOwnTime } from '../scheduler/known-parents.js';
import type { ConnectionListener, ProcessEnd, Vitals } from './connection.js';
import { Phase } from './sent-jobs.js';
import type { Thread } from './thread.js';

/** Passes each report of one thread on to the task's node, the thread's state or its supervisor. */
export class ReportRouter implements ConnectionListener, ExitingThread {
  private readonly timing: Timing = { startedAt: 0, runtime: 0, threadId: 0 };
  private progressState = '';
  private isExiting = false;
  private cancelExitWait: Cancel | undefined = undefined;

  constructor(private readonly thread: Thread) {}

  get vitals(): Vitals {
    return this.thread.vitals;
  }

  onReport(kind: Report, ticket: number, body: unknown, startedAt: number, runtime: number): void {
    const { thread, timing } = this;
    if (kind === Report.Started) {
      thread.timeLimits.armLatest();
      thread.pace.began(1);
      if (body !== undefined) thread.timeLimits.started(ticket, startedAt, runtime);
      thread.jobs.start(ticket)?.started(timing.threadId);
    } else if (kind <= Report.Ended) {
      const value = kind === Report.HandedOn ? LEFT_IN_THREAD : body;
      const ownMs = thread.pace.ended(ticket, runtime);
      if (kind <= Report.HandedOn && thread.jobs.succeedBare(ticket, value as Packed, runtime)) return;
      timing.startedAt = startedAt;
      timing.runtime = runtime;
      const task = thread.jobs.running(ticket);
      if (task === undefined) return;
      noteOwnTime(task.definition, ownMs);
      this.finished(kind, task, value);
    } else {
      thread.timeLimits.armLatest();
      if (kind <= Report.Uncaught) this.onTaskReport(kind, thread.jobs.running(ticket), body);
      else this.onThreadReport(kind, ticket, body);
    }
  }

  onStreak(firstTicket: number, values: Packed[], times: Float64Array): void {
    const { jobs, pace, timeLimits } = this.thread;
    timeLimits.armLatest();
    for (let at = 0; at < values.length; ) {
      const ticket = firstTicket + at;
      const count = jobs.bareRowsFrom(ticket, values.length - at);
      if (count === 0) {
        this.onReport(Report.Started, ticket, undefined, times[2 * at], 0);
        this.onReport(Report.Succeeded, ticket, values[at], times[2 * at], times[2 * at + 1]);
        at++;
        continue;
      }
      const total = sumSpaced(times, 2 * at + 1, 2, count);
      const longest = maxSpaced(times, 2 * at + 1, 2, count);
      jobs.succeedRows(ticket, count === values.length ? values : values.slice(at, at + count), total, longest);
      pace.began(count);
      pace.ran(count, total);
      at += count;
    }
  }

  private finished(kind: Report, task: TaskNode, body: unknown): void {
    const { thread, timing } = this;
    thread.release(task);
    if (kind <= Report.HandedOn) {
      task.succeeded(body as Packed, timing);
      return;
    }
    thread.unfuse(task);
    task.ended(
      kind === Report.Failed
        ? { kind: 'failure', error: body as Packed }
        : thread.calls.ending(body as WireEnding, task),
      timing,
    );
  }

  private onTaskReport(kind: Report, task: TaskNode | undefined, body: unknown): void {
    const { thread } = this;
    if (kind === Report.Uncaught) this.uncaught(task, unpack(body as Packed) as UncaughtError);
    else if (kind === Report.State) this.progressState = body as string;
    else if (kind === Report.Progress) task?.progressed(this.progressState, body as Packed);
    else if (kind === Report.BeganGenerator) task?.beganGenerator();
    else if (kind === Report.Yielded) task?.yielded(body as Packed);
    else if (kind === Report.CutShort && task !== undefined) markCutShort(task);
    else if (task !== undefined) {
      const waits = kind === Report.Suspended;
      if (waits) thread.hazards.waits(task);
      else thread.pace.resumed(task.ticket, body as number);
      thread.jobs.move(task, waits ? Phase.Suspended : Phase.Running);
      task.suspended(waits);
    }
  }

  /** The thread has traced an uncaught error to one task or none. Its other tasks finish, and then it is replaced. */
  private uncaught(task: TaskNode | undefined, uncaught: UncaughtError): void {
    const { thread } = this;
    const { kind } = thread.settings.transport;
    if (task === undefined) reportStray(kind, uncaught);
    else {
      thread.release(task);
      thread.unfuse(task);
    }
    thread.taint();
    task?.lost(uncaughtLoss(task.name, kind, uncaught));
  }

  private onThreadReport(kind: Report, number: number, body: unknown): void {
    const { thread } = this;
    const { lifeCycle, supervisor } = thread;
    const { definitions } = thread.outbox;
    switch (kind) {
      case Report.Call:
        thread.calls.handle((isParcel(body as Packed) && !Array.isArray(body) ? unpack(body as Packed) : body) as Call);
        break;
      case Report.Output:
        writeOutput(number as 1 | 2, body as Packed);
        break;
      case Report.ExitCode:
        process.exitCode = number;
        break;
      case Report.Pong:
        lifeCycle.on('answered');
        thread.grace.answered();
        break;
      case Report.Online:
        this.timing.threadId = thread.threadId;
        this.cancelExitWait = endWithProgram(this);
        lifeCycle.on('cameOnline');
        supervisor.online(thread);
        break;
      case Report.Importing:
        definitions.beganImport(number);
        lifeCycle.on('beganImport');
        break;
      case Report.Imported:
        definitions.endedImport(number, true, body as Packed);
        if (definitions.importing === undefined) lifeCycle.on('finishedImport');
        supervisor.imported(thread);
        break;
      case Report.ImportFailed:
        supervisor.importFailed(thread, definitions.endedImport(number, false), unpack(body as Packed));
        break;
      case Report.OverMemory:
        thread.retire();
        break;
      case Report.LazyImportFailed:
        supervisor.lazyImportFailed(thread);
        break;
      case Report.Exiting:
        this.isExiting = true;
    }
  }

  drained(count: number): number {
    const { thread } = this;
    const { pace, lifeCycle } = thread;
    if (count > 0) {
      thread.timeLimits.armLatest();
      if (pace.update() && lifeCycle.state === 'stalled') lifeCycle.on('answered');
      thread.supervisor.reportsRead(thread);
    }
    return pace.slack(thread.jobs.unstarted);
  }

  exited(cause: unknown, code: number, end?: ProcessEnd): void {
    const { thread } = this;
    const death = deathOf(cause, code, thread.lifeCycle.isEnding, thread.blocker, end);
    this.cancelExitWait?.();
    thread.exited();
    thread.supervisor.exited(thread, death);
  }

  /** A thread that has run no task has nothing to flush, and a busy one would not read the mail: neither is awaited. */
  askToExit(how: ExitMode): boolean {
    const { thread } = this;
    // Read first, since reading the reports lets such a child go on.
    const { isWaitingForProgram } = thread.connection;
    if (this.hasRunExitHandlers() || thread.pace.started === 0 || thread.lifeCycle.state === 'killed') return false;
    const isBusy = thread.jobs.active > 0 && !thread.vitals.isInAddonCall && !isWaitingForProgram;
    thread.outbox.sendNow(['end', how]);
    return !isBusy;
  }

  hasRunExitHandlers(): boolean {
    this.thread.connection.drain();
    return this.isExiting;
  }
}
