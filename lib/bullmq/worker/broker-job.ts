import {
  inContext,
  type Packed,
  real,
  retryDelay,
  Status,
  sizeOf,
  type Timing,
  toError,
  unpack,
} from '../../contracts/addons.js';
import {
  checkAddition,
  type Ending,
  Flag,
  GraphTask,
  GraphWorkflow,
  NO_ARGS,
  type Pin,
  type Plan,
  type PortablePlan,
  ROOT_SCOPE,
  revokedError,
  SerializationError,
  taskPlan,
  YIELD_WINDOW,
} from '../../contracts/broker.js';
import { type Ancestry, failureReport, type StoredEnding, type TaskReport } from '../format/entries.js';
import type { TaskJob } from '../format/jobs.js';
import { readSources, stampsOf, storePlan } from '../format/plan.js';
import { load, type Stored, store, storeLeniently, storeOrFault } from '../format/values.js';
import { MirrorHost } from '../mirror/host.js';
import type { Session } from '../mirror/session.js';
import { stampMarks } from '../store/stamps.js';
import type { Reports } from './reports.js';

/** Past this many reports of progress, only the latest is written, this often. Each stays in the log. */
const FREE_REPORTS = 100;
const REPORT_EVERY_MS = 100;
/** No reader on another machine can hold a generator back, so what it may put in Redis is capped. */
const MOST_YIELDED_BYTES = 64 * 2 ** 20;
const BYTES_A_YIELD = 128;

/**
 * One attempt, in a worker. The local scheduler and threads run it like any task, with its time limits and kills.
 * What would follow it (a retry, a replacement, the next step) is not decided here, only reported.
 */
export class BrokerJob extends GraphTask {
  /** The workflows that it has started, once they are in Redis. */
  readonly children: string[] = [];
  /** It is waiting for other tasks. */
  isSuspended = false;
  isRunning = false;
  /** It is certain that its body never began. */
  wasWithdrawn = false;
  private report: TaskReport | Promise<TaskReport> | undefined;
  /** How long it ran, if it met its time limit. */
  private cutOff: Timing | undefined;
  private updates = 0;
  private unsent: TaskReport | undefined;
  private reportTimer: NodeJS.Timeout | undefined;
  private isGenerator = false;
  private yields = 0;
  private yieldedBytes = 0;
  /** Settles once all that it has added to its chord is among its reports. */
  private additions: Promise<void> | undefined;
  /** The frozen ids in the plans that it has added, or is replaced by. */
  private readonly givenIds: string[] = [];

  constructor(
    protected readonly session: Session,
    readonly data: TaskJob,
    readonly reports: Reports,
    pin: Pin | undefined,
  ) {
    const { engine } = session;
    const { softTimeLimit, timeLimit, expiresAt, argsrepr, inHeader = false, request } = data;
    const headers = load(request.headers);
    const kwargs = load(data.kwargs);
    const plan = taskPlan(
      engine.app.resolve(data.task),
      data.args.map(load),
      false,
      kwargs === undefined ? undefined : { kwargs },
    );
    const limits = { softTimeLimit, timeLimit, expiresAt };
    const scope = { ...ROOT_SCOPE, ...limits, queue: request.queue, headers, pin, argsrepr, inHeader };
    super(new GraphWorkflow(new MirrorHost(engine), engine.scheduler, undefined), plan, scope, undefined, 0);
    this.workflow.root = this;
    // A worker that traces gives a span also to a task whose submitter does not.
    const carried =
      data.carried === undefined ? inContext(undefined, () => engine.app.carriers?.capture()) : load(data.carried);
    if (carried !== undefined) this.workflow.carrying = { carried, isTraced: true };
    reports.onRefusal = (error): void => this.abort(error);
    Object.assign(this.ensureOptional(), {
      id: request.id,
      retries: request.retries,
      request: { ...request, headers, extras: request.extras },
    });
  }

  get ancestry(): Ancestry {
    const { request, stampsAbove } = this.data;
    const { id, rootId, headers, extras } = request;
    const stamps = extras?.stamps === undefined ? stampsAbove : [...new Set(stampsAbove).add(extras.stamps)];
    return { parentId: id, parentWorkflow: this.data.workflow, rootId, headers, stamps };
  }

  /**
   * What to write to the log. One that was killed says so too, or an order that Redis got without its revoke would
   * strand it.
   */
  async run(): Promise<TaskReport> {
    this.isRunning = true;
    await new Promise<void>((resolve) => {
      this.watch(resolve);
      this.workflow.run(() => this.start(NO_ARGS, 0));
    });
    this.isRunning = false;
    this.sendUnsent();
    try {
      return (await this.report) ?? this.failure(this.error);
    } catch (error) {
      return this.failure(toError(error));
    } finally {
      for (const id of this.givenIds) this.session.engine.reservations.release(id);
    }
  }

  /** Ends it if it still waits for a thread, which may be cold or busy. */
  withdraw(): void {
    this.endUnbegun({ kind: 'barred' }, revokedError({}));
  }

  override stop(status: Status, error: Error, terminate: boolean): void {
    // A revoke reaches it through `withdraw`, so only its expiry comes without `terminate`.
    this.endUnbegun({ kind: terminate ? 'barred' : 'expired' }, error);
    super.stop(status, error, terminate);
  }

  private endUnbegun(report: TaskReport, error: Error): void {
    if (this.status !== Status.Queued || this.has(Flag.Begun) || !this.workflow.dispatcher.withdraw(this)) return;
    this.wasWithdrawn = true;
    this.report = report;
    this.settle(Status.Revoked, error);
  }

  /** Its end is written after that, so that the workflows which it started are in its log before it. */
  startsChild(stored: Promise<unknown>, workflow?: string): void {
    this.reports.waitFor(workflow === undefined ? stored : stored.then(() => this.children.push(workflow)));
  }

  /** A plan that cannot be stored fails the task. */
  override addToChord(plan: Plan): void {
    checkAddition(this, plan, this.session.engine.host);
    if (this.ready) return;
    const earlier = this.additions;
    this.additions = this.withSourcesOpen(async () => {
      await earlier;
      this.reports.add({ kind: 'added', plan: await this.storedPlan(plan) });
    });
    this.additions.catch((error) => this.abort(toError(error)));
  }

  override succeeded(value: Packed, timing: Timing): void {
    if (this.isGenerator && this.yields === 0) this.orFail(() => this.reports.add({ kind: 'generator' }));
    const copy = { ...timing };
    this.conclude(async () => {
      if (this.additions) await this.additions;
      return { kind: 'succeeded', value: this.stored(value, 'result'), timing: copy };
    });
  }

  override ended(ending: Ending, timing: Timing | undefined): void {
    const copy = timing && { ...timing };
    this.conclude(() =>
      this.withSourcesOpen(async () => {
        await this.additions;
        return { kind: 'ended', ending: await this.storedEnding(ending), timing: copy };
      }),
    );
  }

  override fail(error: Error, timing?: Timing): void {
    this.cutOff ??= timing;
    super.fail(error);
  }

  override lost(error: Error): void {
    const { acksLate, maxRetries } = this.definition.settings;
    this.conclude(async () => ({
      kind: 'lost',
      error: storeLeniently(error, this.session.settings.maxPayload),
      policy: { acksLate, maxRetries },
    }));
  }

  override progressed(state: string, meta: Packed): void {
    this.orFail(() => {
      const report: TaskReport = { kind: 'progress', state, meta: this.stored(meta, 'meta') };
      if (++this.updates <= FREE_REPORTS) return this.reports.add(report);
      this.unsent = report;
      this.reportTimer ??= real.setTimeout(() => this.sendUnsent(), REPORT_EVERY_MS);
    });
  }

  override beganGenerator(): void {
    this.isGenerator = this.definition.settings.spreadsLists !== true;
  }

  override yielded(value: Packed): void {
    this.orFail(() => {
      this.yieldedBytes += sizeOf(value) + BYTES_A_YIELD;
      if (this.yieldedBytes > MOST_YIELDED_BYTES) {
        throw new SerializationError(
          `Task ${JSON.stringify(this.name)} has yielded more than 64 MB, which is all that a broker keeps of one task.\n` +
            'Split the work into several tasks.',
        );
      }
      this.reports.add({ kind: 'yielded', value: this.stored(value, 'yield') });
      if (++this.yields % YIELD_WINDOW === 0) this.reports.whenWritten(() => this.workflow.dispatcher.credit(this));
    });
  }

  /** The lazy sources of a replacement or an addition are closed when the workflow finishes, and must be read first. */
  private async withSourcesOpen<Value>(work: () => Promise<Value>): Promise<Value> {
    this.workflow.retain();
    try {
      return await work();
    } finally {
      this.workflow.run(() => this.workflow.release());
    }
  }

  private conclude(report: () => Promise<TaskReport>): void {
    if (this.status >= Status.Success) return;
    this.report = report();
    // `run` reads it later, and turns a rejection into a failure.
    this.report.catch(() => {});
    this.settle(Status.Success, undefined);
  }

  private orFail(step: () => void): void {
    if (this.status !== Status.Started) return;
    try {
      step();
    } catch (thrown) {
      this.abort(toError(thrown));
    }
  }

  private abort(error: Error): void {
    if (this.status !== Status.Started) return;
    this.fail(error);
    this.workflow.dispatcher.interrupt(this, error);
  }

  private sendUnsent(): void {
    real.clearTimeout(this.reportTimer);
    if (this.unsent) this.reports.addLatest(this.unsent);
    this.unsent = this.reportTimer = undefined;
  }

  private async storedEnding(ending: Ending): Promise<StoredEnding> {
    const { engine, settings } = this.session;
    const { maxPayload } = settings;
    if (ending.kind === 'replace') {
      engine.host.admit(ending.plan);
      return { kind: 'replace', plan: await this.storedPlan(ending.plan) };
    }
    const error = storeLeniently(unpack(ending.error), maxPayload);
    if (ending.kind === 'failure') return { kind: 'failure', error };
    const delay = retryDelay(this.definition.settings, this.retries, ending);
    return {
      kind: 'retry',
      error,
      delay,
      expiresAt: ending.expiresAt,
      args: ending.args?.map((arg) => storeOrFault(arg, maxPayload)),
    };
  }

  /** For a plan that joins the workflow. What the log and the state must know of it goes first. */
  private async storedPlan(joining: Plan): Promise<PortablePlan<Stored>> {
    const { engine, settings, store } = this.session;
    await readSources(joining);
    const { plan, adoptions } = storePlan(joining, engine, settings.maxPayload);
    for (const [, , , options] of plan.rows) if (options?.taskId !== undefined) this.giveAway(options.taskId);
    for (const entry of adoptions) await store.logs.amend(this.data.workflow, entry);
    const marks = stampMarks(stampsOf(plan));
    if (marks.length > 0) await store.logs.amend(this.data.workflow, undefined, marks);
    return plan;
  }

  private giveAway(id: string): void {
    const { session, data } = this;
    const reservation = session.engine.reservations.find(id);
    if (reservation === undefined) return;
    this.givenIds.push(id);
    reservation.onUse = (): void => session.seek(reservation, data.workflow);
    if (reservation.isUsed) reservation.onUse();
  }

  private stored(value: Packed, what: string): Stored {
    return store(value, this.session.settings.maxPayload, this.name, what);
  }

  private failure(error: Error | undefined): TaskReport {
    return failureReport(error as Error, this.session.settings.maxPayload, this.cutOff);
  }
}
