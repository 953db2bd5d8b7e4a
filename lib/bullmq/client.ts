import type { Backend } from '../app/backend.js';
import type { Engine } from '../app/engine.js';
import { notFound } from '../app/store.js';
import { workerOverrides } from '../app/thread-state.js';
import type { Plan } from '../canvas/plan.js';
import { toError } from '../codec/pack.js';
import { AppClosedError, ResultNotFoundError } from '../errors.js';
import type { TaskNode } from '../graph/task-node.js';
import { toMs } from '../options/duration.js';
import { Forward } from '../result/forward.js';
import type { Source } from '../result/source.js';
import { newId } from '../util/new-id.js';
import { onAbort } from '../util/on-abort.js';
import { BrokerJob } from './broker-job.js';
import { FORMAT, type PlanEntry, taskQueue } from './format.js';
import { LazySubmission } from './lazy-submission.js';
import { Link } from './link.js';
import { Mirror } from './mirror.js';
import type { Settings } from './options.js';
import { Storage } from './storage.js';
import { hasLazyGroup, storePlan } from './stored-plan.js';

/** An app's side of the broker: it submits workflows, and finds them again. */
export class Client implements Backend {
  /** Set while a worker imports its module, whose top level could wait for ever for a worker to start. */
  static refusal: Error | undefined;
  readonly maxPayload: number;
  private connected: Storage | undefined;
  private readonly mirrors = new Map<string, { mirror: Mirror; loaded: Promise<unknown> }>();
  private readonly writes = new Set<Promise<unknown>>();
  private readonly unread = new Set<LazySubmission>();
  closed = false;

  constructor(
    readonly engine: Engine,
    readonly settings: Settings,
  ) {
    this.maxPayload = settings.maxPayload;
  }

  get storage(): Storage {
    if (this.closed && !this.connected)
      throw new AppClosedError('The app is closed, and so is its link to the broker.');
    this.connected ??= new Storage(new Link(this.settings));
    return this.connected;
  }

  launch(plan: Plan, parent: TaskNode | undefined): Source {
    if (Client.refusal) throw Client.refusal;
    const job = parent instanceof BrokerJob ? parent : undefined;
    if (job) job.hasChildren = true;
    if (!hasLazyGroup(plan)) return this.submit(plan, job);
    const lazy = new LazySubmission(plan);
    this.unread.add(lazy);
    lazy.bound = this.track(lazy.read(() => this.submit(plan, job)).finally(() => this.unread.delete(lazy)));
    job?.waitFor(lazy.bound.then(() => (lazy.ready ? undefined : lazy.accepted())));
    return lazy;
  }

  private submit(root: Plan, parent: BrokerJob | undefined): Source {
    const { engine, storage } = this;
    const { plan, signals, running, adoptions } = storePlan(root, engine, this.maxPayload);
    const keepFor = toMs(engine.conf.resultExpires);
    const header: PlanEntry = { kind: 'plan', format: FORMAT, plan, keepFor, ancestry: parent?.ancestry };
    const mirror = new Mirror(this, newId());
    // In a worker, the coordinator is the one that the app hears from.
    mirror.host.audible = workerOverrides === undefined;
    mirror.begin(header);
    mirror.earlyRevokes = [];
    const result = mirror.workflow.root.tail;

    const write = async (): Promise<void> => {
      await Promise.allSettled(running.map((source) => source.accepted()));
      await storage.create(mirror.id, [header, ...adoptions], [...mirror.host.names.keys()]);
      const [parentState] = parent ? await storage.addChild(parent.data, result.id, mirror.id) : [];
      if (parentState === 'revoked')
        await storage.markRevoked(mirror.id, 'all', { kind: 'revoked', node: 0, terminate: true, reason: [] });
      for (const [node, options] of mirror.earlyRevokes ?? []) await mirror.writeRevoke(node, options);
      mirror.earlyRevokes = undefined;
      await storage.coordinate(mirror.id);
    };
    mirror.stored = this.promptly('submit work', write);
    parent?.waitFor(mirror.stored);
    this.keep(
      mirror,
      mirror.stored.then(() => mirror.follower.start(1)).catch((error) => this.refuse(mirror, toError(error))),
    );
    engine.liveness.add(mirror.workflow);
    mirror.workflow.start();

    for (const [signal, id] of signals) {
      const revoke = (): void => mirror.find(id)?.revoke({ terminate: true, reason: signal.reason });
      if (signal.aborted) revoke();
      else void mirror.over.then(onAbort(signal, revoke));
    }
    return result;
  }

  /** A submission that nobody awaits must not be lost without a word. */
  private refuse(mirror: Mirror, error: Error): void {
    if (!mirror.workflow.observed && !this.closed) this.storage.link.warn('Work was not submitted', error);
    mirror.abandon(error);
  }

  private keep(mirror: Mirror, loaded: Promise<unknown>): void {
    this.mirrors.set(mirror.id, { mirror, loaded });
    void mirror.over.then(() => this.mirrors.delete(mirror.id));
  }

  /** The mirror of a workflow, up to date. One that has finished is read afresh each time, since it may expire. */
  async follow(workflow: string): Promise<Mirror> {
    const known = this.mirrors.get(workflow);
    if (known !== undefined) {
      await known.loaded;
      await known.mirror.follower.catchUp();
      return known.mirror;
    }
    const mirror = new Mirror(this, workflow);
    const loaded = mirror.follower.start();
    this.keep(mirror, loaded);
    await loaded;
    return mirror;
  }

  /** Nothing is known of it yet, so its handle is a `GroupResult`, which can do all that the other kind can. */
  find(id: string): Source {
    for (const { mirror } of this.mirrors.values()) {
      const node = mirror.host.names.get(id) ?? (id.startsWith(mirror.id) ? mirror.find(id) : undefined);
      if (node !== undefined) return node.tail;
    }
    const forward = new Forward(id, true);
    const lookUp = async (): Promise<Source> => {
      const workflow = await this.storage.workflowOf(id);
      const mirror = workflow === undefined ? undefined : await this.follow(workflow);
      const node = mirror?.find(id);
      if (node !== undefined) return node;
      throw mirror?.error && !(mirror.error instanceof ResultNotFoundError) ? mirror.error : notFound(id);
    };
    const found = this.promptly(`look up ${id}`, lookUp).then((node) => forward.bind(node));
    forward.bound = this.track(found.catch((error) => forward.fail(toError(error))));
    // A revoke returns nothing, so its caller would believe that it had worked.
    forward.onEarlyRevoke = () =>
      void found.catch((error) => this.connected?.link.warn(`${id} was not revoked`, error));
    return forward;
  }

  claimRun(name: string, dueAt: number, overlap: boolean, resultId: string): Promise<boolean> {
    return this.promptly(`start ${name}`, async () => {
      if (Client.refusal || !(await this.storage.claimRun(name, dueAt))) return false;
      if (overlap) return true;
      const lastId = await this.storage.lastRun(name);
      const last = lastId === null ? undefined : this.find(lastId);
      await last?.refresh().catch(() => {});
      if (last && !last.ready) return false;
      await this.storage.setLastRun(name, resultId);
      return true;
    });
  }

  setPaused(queues: readonly string[], paused: boolean): void {
    for (const name of queues) {
      const verb = paused ? 'pause' : 'resume';
      this.inBackground(`${verb} queue ${name}`, () => this.storage.link.queue(taskQueue(name))[verb]());
    }
  }

  /** Keeps the process alive for it, and fails it in bounded time if Redis is down. */
  promptly<Value>(what: string, work: () => Promise<Value>): Promise<Value> {
    if (this.closed) return Promise.reject(new AppClosedError(`Cannot ${what}: the app is closed.`));
    return this.track(this.storage.link.promptly(what, work));
  }

  /** For calls that return nothing, and so have nobody to tell but stderr. */
  inBackground(what: string, work: () => Promise<unknown>): void {
    this.promptly(what, work).catch((error) => this.connected?.link.warn('A request to the broker failed', error));
  }

  private track<Value>(work: Promise<Value>): Promise<Value> {
    const release = this.engine.liveness.retain();
    const settled: Promise<unknown> = Promise.allSettled([work]).then(() => {
      this.writes.delete(settled);
      release();
    });
    this.writes.add(settled);
    return work;
  }

  /** Waits for writes, and for the results that someone awaits. The rest goes on in Redis without this process. */
  async close(force: boolean): Promise<void> {
    const awaited = (): Promise<void>[] =>
      [...this.mirrors.values()].flatMap(({ mirror }) => (force ? [] : [...mirror.waits]));
    if (force)
      for (const lazy of this.unread) lazy.revoke({ reason: new AppClosedError('The app was closed with force.') });
    while (this.writes.size + awaited().length > 0) await Promise.all([...this.writes, ...awaited()]);
    this.closed = true;
    const error = new AppClosedError('The app was closed. The workflow goes on in the broker: ask for it by id.');
    for (const { mirror } of [...this.mirrors.values()]) mirror.abandon(error);
    this.connected?.link.close();
  }
}
