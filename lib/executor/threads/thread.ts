import type { TaskDefinition } from '../../canvas/definition.js';
import type { Call, WireEnding } from '../../channel/calls.js';
import { JobFlag, Report } from '../../channel/protocol.js';
import { packLeniently, unpack } from '../../codec/pack.js';
import type { Packed } from '../../codec/parcel.js';
import { toWire } from '../../codec/wire.js';
import { Flag } from '../../graph/extra.js';
import type { Timing } from '../../graph/host.js';
import type { Pin } from '../../graph/scope.js';
import type { TaskNode } from '../../graph/task-node.js';
import type { ResourceLimits } from '../../options/config.js';
import { Status } from '../../result/source.js';
import { real } from '../../util/timers.js';
import { enforceTimeLimit } from '../attempt.js';
import type { WorkSource } from '../executor.js';
import { Batch } from './batch.js';
import { CallServer, type Gateway } from './call-server.js';
import { Connection, type ConnectionOwner } from './connection.js';
import { canKeepValue, LEAST_FUSED, nextStep } from './fusion.js';
import { Grace } from './grace.js';
import { Jobs, Phase, phaseOf } from './jobs.js';
import { reportUncaught } from './losses.js';
import { Pace } from './pace.js';

export interface ThreadOwner {
  readonly source: WorkSource;
  readonly gateway: Gateway;
  readonly graceMs: number;
  readonly resourceLimits: ResourceLimits | undefined;
  /** Reports were read, so there may be room. */
  heard(thread: Thread): void;
  online(thread: Thread): void;
  /** It is to get no more tasks, and another thread may take its place. */
  retire(thread: Thread): void;
  exited(thread: Thread, cause: unknown, code: number): void;
}

/** The main thread's view of one task thread: what it was sent, and what it has reported. */
export class Thread implements ConnectionOwner {
  readonly connection: Connection;
  readonly jobs: Jobs;
  readonly batch: Batch;
  readonly calls: CallServer;
  readonly grace: Grace = new Grace(this);
  readonly pace = new Pace();
  /** The live canvases with `affinity` that are tied to it. */
  readonly pins = new Set<Pin>();
  isOnline = false;
  /** The task whose module it is importing. */
  loading: TaskDefinition | undefined = undefined;
  /** It let jobs wait with nothing to show for it, and has not been heard from since. */
  blocked = false;
  /** How often that has happened since it last started a task. */
  stalls = 0;
  /** It is dead or about to be, or cannot be trusted. Not even a pinned task may go to it. */
  condemned = false;
  heardAt = 0;
  startedCount = 0;
  /** No job that waits in it has a lower priority. */
  lowestPriority = Infinity;
  private state = '';
  private readonly timing: Timing;

  constructor(
    readonly owner: ThreadOwner,
    /** The place in the pool that it has, or had. */
    readonly seat: number,
    public slots: number,
    /** How many tasks it may start in its life. */
    private readonly budget: number,
  ) {
    this.connection = new Connection(this, owner.resourceLimits);
    this.jobs = new Jobs(this.connection.memory.claims, this);
    this.batch = new Batch(this.connection);
    this.calls = new CallServer(this.connection, owner.gateway, (ticket) => this.jobs.running(ticket));
    this.timing = { startedAt: 0, runtime: 0, threadId: this.connection.threadId };
    this.connection.send(['slots', slots]);
  }

  get isReady(): boolean {
    return this.isOnline && this.loading === undefined;
  }

  get room(): number {
    return Math.min(this.jobs.room, this.budget - this.startedCount - this.jobs.unstarted);
  }

  get isSpent(): boolean {
    return this.startedCount >= this.budget;
  }

  setSlots(slots: number): void {
    if (slots === this.slots) return;
    this.slots = slots;
    this.connection.send(['slots', slots]);
  }

  /** Adds a task to the next batch, with as many of its chain's next steps as can follow it. */
  send(first: TaskNode): void {
    const { jobs, batch } = this;
    const { source, gateway } = this.owner;
    if (jobs.unstarted === 0) {
      this.lowestPriority = Infinity;
      this.heardAt = real.now();
    }
    this.lowestPriority = Math.min(this.lowestPriority, first.priority);
    const slotless = source.isSlotless(first);
    const startsNext = jobs.load < this.slots;
    jobs.add(first, slotless ? Phase.Sent | Phase.Slotless : Phase.Sent);
    let flags: number = slotless ? JobFlag.Slotless : 0;
    let followers = first.owner?.kind === 'chain' ? Math.min(Math.max(this.pace.ahead, LEAST_FUSED), this.room) : 0;
    for (let task = first; ; flags = JobFlag.Follows) {
      const next = followers-- > 0 ? nextStep(task) : undefined;
      const fused = next !== undefined && source.canFollow(task, next);
      batch.add(
        task,
        fused && canKeepValue(task, next, gateway.conf.deadLetterMax > 0) ? flags | JobFlag.KeepsValue : flags,
        startsNext && task === first,
      );
      if (!fused) return;
      jobs.add(next, Phase.Following);
      task = next;
    }
  }

  /** Takes back a job that has not started, and the steps fused behind it. */
  takeBack(task: TaskNode): boolean {
    if (!this.jobs.takeBack(task)) return false;
    this.unfuse(task);
    return true;
  }

  /** Returns up to `most` jobs to the source, newest first. Jobs tied to this thread stay unless `all`. */
  recall(matches: (task: TaskNode) => boolean, most = Infinity, all = false): number {
    let count = 0;
    for (const task of this.jobs.allUnstarted()) {
      if (count >= most) break;
      if (task.place !== this || task.has(Flag.ArgsMoved) || (task.scope.pin !== undefined && !all) || !matches(task))
        continue;
      const wasReady = phaseOf(task) === Phase.Sent;
      if (!this.takeBack(task) || !wasReady) continue;
      this.owner.source.putBack(task);
      count++;
    }
    return count;
  }

  unfuse(task: TaskNode): void {
    for (let next = nextStep(task); next?.place === this && this.jobs.takeBack(next); ) next = nextStep(next);
  }

  interrupt(task: TaskNode, reason: Error): void {
    const transfers: ArrayBuffer[] = [];
    this.connection.send(['abort', task.ticket, toWire(packLeniently(reason), transfers, true)], transfers);
    this.grace.begin(task);
  }

  onReport(kind: Report, ticket: number, body: unknown, startedAt: number, runtime: number): void {
    if (kind === Report.Started) this.started(this.jobs.start(ticket));
    else if (kind <= Report.Ended && kind >= Report.Succeeded) {
      this.timing.startedAt = startedAt;
      this.timing.runtime = runtime;
      this.pace.ran(runtime);
      this.finished(kind, this.jobs.running(ticket), body);
    } else this.onOtherReport(kind, ticket, body);
  }

  private started(task: TaskNode): void {
    this.blocked = false;
    this.stalls = 0;
    this.startedCount++;
    if (task.timeLimit !== undefined) enforceTimeLimit(task, () => this.catchUp());
    task.started(this.timing.threadId);
  }

  private finished(kind: Report, task: TaskNode | undefined, body: unknown): void {
    this.blocked = false;
    if (task === undefined) return;
    if (task.status >= Status.Success) this.grace.end(task);
    this.jobs.remove(task);
    if (kind === Report.Ended) {
      this.unfuse(task);
      task.ended(this.calls.ending(body as WireEnding, task), this.timing);
      return;
    }
    const next = kind === Report.HandedOn ? nextStep(task) : undefined;
    if (next !== undefined && !next.has(Flag.Immutable)) next.flags |= Flag.ArgsMoved;
    task.succeeded(body as Packed, this.timing);
  }

  private onOtherReport(kind: Report, ticket: number, body: unknown): void {
    const task = this.jobs.running(ticket);
    switch (kind) {
      case Report.State:
        this.state = body as string;
        break;
      case Report.Progress:
        task?.progressed(this.state, body as Packed);
        break;
      case Report.Yielded:
        task?.yielded(body as Packed);
        break;
      case Report.Suspended:
      case Report.Resumed:
        if (task !== undefined) this.jobs.move(task, kind === Report.Suspended ? Phase.Suspended : Phase.Running);
        task?.suspended(kind === Report.Suspended);
        break;
      case Report.Output:
        (ticket === 1 ? process.stdout : process.stderr).write(unpack(body as Packed, true) as string | Uint8Array);
        break;
      case Report.Call:
        this.calls.handle(body as Call);
        break;
      case Report.Loading:
        this.loading = this.batch.definition(ticket);
        break;
      case Report.Uncaught:
        reportUncaught(this, task, unpack(body as Packed, true) as { name: string; error: unknown });
        break;
      case Report.Pong:
        this.blocked = false;
        this.grace.answered();
        break;
      case Report.Online:
        this.isOnline = true;
        this.owner.online(this);
    }
  }

  /** Reads the reports that wait, outside the usual turn. */
  catchUp(): void {
    const count = this.connection.drain();
    if (count > 0) this.drained(count);
  }

  drained(count: number): number {
    if (count > 0) {
      this.heardAt = real.now();
      this.pace.update();
      this.owner.heard(this);
    }
    return this.pace.slack(this.jobs.unstarted);
  }

  exited(cause: unknown, code: number): void {
    this.condemned = true;
    this.owner.exited(this, cause, code);
  }
}
