import type { TaskDefinition } from '../canvas/definition.js';
import { NO_ARGS, taskPlan } from '../canvas/plan.js';
import { toError, unpack } from '../codec/pack.js';
import { type Packed, sizeOf } from '../codec/parcel.js';
import { SerializationError } from '../errors.js';
import type { Timing } from '../graph/host.js';
import { retryDelay } from '../graph/retry.js';
import { type Pin, ROOT_SCOPE } from '../graph/scope.js';
import { TaskNode } from '../graph/task-node.js';
import { Workflow } from '../graph/workflow.js';
import { Status } from '../result/source.js';
import { type Ending, YIELD_WINDOW } from '../runtime/invocation.js';
import { real } from '../util/timers.js';
import type { Client } from './client.js';
import type { Ancestry, StoredEnding, TaskJob, TaskReport } from './format.js';
import { MirrorHost } from './mirror-host.js';
import { readSources, storePlan } from './stored-plan.js';
import { load, type Stored, store, storeLeniently, storeOrFault } from './values.js';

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
export class BrokerJob extends TaskNode {
  hasChildren = false;
  private report: TaskReport | Promise<TaskReport> | undefined;
  private readonly writes = new Set<Promise<unknown>>();
  private reports = 0;
  private unsent: TaskReport | undefined;
  private reportTimer: NodeJS.Timeout | undefined;
  private yields = 0;
  private yieldedBytes = 0;

  constructor(
    private readonly client: Client,
    readonly data: TaskJob,
    definition: TaskDefinition,
    pin: Pin | undefined,
  ) {
    const { engine } = client;
    const { softTimeLimit, timeLimit, request } = data;
    const headers = load(request.headers);
    const kwargs = load(data.kwargs);
    const plan = taskPlan(definition, data.args.map(load), false, kwargs === undefined ? undefined : { kwargs });
    const scope = { ...ROOT_SCOPE, queue: request.queue, softTimeLimit, timeLimit, headers, pin };
    super(new Workflow(new MirrorHost(engine), engine.scheduler, undefined), plan, scope, undefined, 0);
    this.workflow.root = this;
    Object.assign(this.more(), { id: request.id, retries: request.retries, request: { ...request, headers } });
  }

  get ancestry(): Ancestry {
    const { id, rootId, headers } = this.data.request;
    return { parentId: id, rootId, headers };
  }

  /** What to write to the log. Nothing, if it was revoked: the log said so first. */
  async run(): Promise<TaskReport | undefined> {
    await new Promise<void>((resolve) => {
      this.watch(resolve);
      this.workflow.run(() => this.start(NO_ARGS, 0));
    });
    this.sendUnsent();
    while (this.writes.size > 0) await Promise.all(this.writes);
    if (this.status === Status.Revoked) return undefined;
    try {
      return (await this.report) ?? this.failure(this.error);
    } catch (error) {
      return this.failure(toError(error));
    }
  }

  /** Its end is written after this, so that the workflows that it started are in the log before it. */
  waitFor(write: Promise<unknown>): void {
    const done: Promise<unknown> = Promise.allSettled([write]).then(() => this.writes.delete(done));
    this.writes.add(done);
  }

  override succeeded(value: Packed, timing: Timing): void {
    const copy = { ...timing };
    this.conclude(async () => ({ kind: 'succeeded', value: this.stored(value, 'result'), timing: copy }));
  }

  override ended(ending: Ending, timing: Timing | undefined): void {
    const copy = timing && { ...timing };
    this.conclude(async () => ({ kind: 'ended', ending: await this.storedEnding(ending), timing: copy }));
  }

  override lost(error: Error): void {
    const { acksLate, maxRetries } = this.definition.settings;
    this.conclude(async () => ({
      kind: 'lost',
      error: storeLeniently(error, this.client.maxPayload),
      policy: { acksLate, maxRetries },
    }));
  }

  override progressed(state: string, meta: Packed): void {
    this.orFail(() => {
      this.unsent = { kind: 'progress', state, meta: this.stored(meta, 'meta') };
      if (++this.reports <= FREE_REPORTS) this.sendUnsent();
      else this.reportTimer ??= real.setTimeout(() => this.sendUnsent(), REPORT_EVERY_MS);
    });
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
      const written = this.client.storage.report(this.data, { kind: 'yielded', value: this.stored(value, 'yield') });
      this.waitFor(
        ++this.yields % YIELD_WINDOW > 0 ? written : written.then(() => this.workflow.dispatcher.credit(this)),
      );
    });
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
      const error = toError(thrown);
      this.fail(error);
      this.workflow.dispatcher.interrupt(this, error);
    }
  }

  private sendUnsent(): void {
    real.clearTimeout(this.reportTimer);
    if (this.unsent) this.waitFor(this.client.storage.report(this.data, this.unsent));
    this.unsent = this.reportTimer = undefined;
  }

  private async storedEnding(ending: Ending): Promise<StoredEnding> {
    const { engine, maxPayload } = this.client;
    if (ending.kind === 'replace') {
      engine.admit(ending.plan);
      await readSources(ending.plan);
      const { plan, adoptions } = storePlan(ending.plan, engine, maxPayload);
      for (const entry of adoptions) await this.client.storage.append(this.data.workflow, entry);
      return { kind: 'replace', plan };
    }
    const error = storeLeniently(unpack(ending.error), maxPayload);
    if (ending.kind === 'failure') return { kind: 'failure', error };
    const delay = retryDelay(this.definition.settings, this.retries, ending);
    return { kind: 'retry', error, delay, args: ending.args?.map((arg) => storeOrFault(arg, maxPayload)) };
  }

  private stored(value: Packed, what: string): Stored {
    return store(value, this.client.maxPayload, this.name, what);
  }

  private failure(error: Error | undefined): TaskReport {
    return failureReport(error as Error, this.client.maxPayload);
  }
}

export function failureReport(error: Error, maxPayload: number): TaskReport {
  return { kind: 'ended', ending: { kind: 'failure', error: storeLeniently(error, maxPayload) } };
}
