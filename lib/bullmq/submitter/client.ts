import {
  AppClosedError,
  BrokerError,
  type Cluster,
  type Packed,
  type RevokeOptions,
  type TaskNode,
  toError,
} from '../../contracts/addons.js';
import {
  type AppStatus,
  type Backend,
  type BacklogRow,
  type EngineParts,
  Forward,
  newIdIn,
  notFound,
  type Plan,
  ResultNotFoundError,
  type Source,
  StampFilter,
  type StampRevoke,
  type TaskPlan,
} from '../../contracts/broker.js';
import { passedQueue, taskQueue } from '../format/jobs.js';
import { hasLazyGroup } from '../format/plan.js';
import { Followers } from '../mirror/followers.js';
import { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import type { Settings } from '../options.js';
import type { Deadline } from '../redis/resend-queue.js';
import { Store } from '../store/store.js';
import { broadcast } from './broadcast.js';
import { ClusterView } from './cluster-view.js';
import { LazySubmission } from './lazy-submission.js';
import { seek } from './seek.js';
import { readStatus } from './status.js';
import { type Parent, Submission } from './submission.js';

/** How many logs a revoke by stamps reads at once. */
const LOGS_AT_ONCE = 50;

type Work<Value> = (deadline?: Deadline) => Promise<Value>;

/** An app's side of the broker: it submits workflows, and finds them again. */
export class Client implements Backend, Session {
  /** Set while a command imports the app's module, whose top level could wait for ever for a worker to start. */
  static refusal: Error | undefined;
  readonly cluster: Cluster = new ClusterView(this);
  /** Set in a worker. What it does is part of accepted work, so it waits for Redis as long as it takes. */
  isWorker = false;
  private connected: { store: Store; followers: Followers } | undefined;
  private readonly mirrors = new Map<string, { mirror: Mirror; loaded: Promise<unknown> }>();
  private readonly unread = new Set<LazySubmission>();
  /** The submissions that are on their way to Redis. */
  private readonly storing = new Set<Promise<unknown>>();
  /** What the process stays for, and `close` waits for. */
  private readonly requests = new Set<Promise<unknown>>();
  private isClosed = false;

  constructor(
    readonly engine: EngineParts,
    readonly settings: Settings,
  ) {}

  get store(): Store {
    return this.connect().store;
  }

  get followers(): Followers {
    return this.connect().followers;
  }

  launch(plan: Plan, task: TaskNode | undefined, missedRevokes: readonly StampRevoke[] = []): Source {
    if (Client.refusal) throw Client.refusal;
    const parent = task && 'startsChild' in task ? (task as unknown as Parent) : undefined;
    if (!hasLazyGroup(plan)) return this.submit(plan, parent);
    const lazy = new LazySubmission(plan);
    this.unread.add(lazy);
    lazy.bound = this.track(lazy.read(() => this.submit(plan, parent, lazy)).finally(() => this.unread.delete(lazy)));
    for (const { wanted, options } of missedRevokes) lazy.revokeStamped(new StampFilter(wanted), options);
    parent?.startsChild(lazy.bound.then(() => (lazy.ready ? undefined : lazy.accepted())));
    return lazy;
  }

  async broadcast(plan: TaskPlan): Promise<Packed[]> {
    if (Client.refusal) throw Client.refusal;
    const workers = await this.promptly('list the workers', () => this.store.roster.list());
    return broadcast(plan, workers, (group) => this.submit(group, undefined));
  }

  /** Nothing is known of it yet, so its handle is a `GroupResult`, which can do all that the other kind can. */
  find(id: string): Source {
    for (const { mirror } of this.mirrors.values()) {
      const node = mirror.host.names.get(id) ?? (id.startsWith(mirror.id) ? mirror.find(id) : undefined);
      if (node !== undefined) return node.tail;
    }
    const forward = new Forward(id, true);
    const found = this.request(`look up ${id}`, (deadline) => this.lookUp(id, deadline)).then((node) =>
      forward.bind(node),
    );
    forward.bound = this.track(found.catch((error) => forward.fail(toError(error))));
    // A revoke returns nothing, so its caller would believe that it had worked.
    forward.onEarlyRevoke = (options) =>
      void found.catch((error) => {
        if (error instanceof BrokerError)
          this.inBackground(`revoke ${id}`, async () => (await this.lookUp(id)).revoke(options));
        else this.warn(`${id} was not revoked`, error);
      });
    return forward;
  }

  seek(reservation: Forward, workflow?: string): void {
    const { id } = reservation;
    // An id that the program chose may be that of an earlier workflow, unless it is known where it has gone.
    if (this.engine.conf.alwaysEager || (workflow === undefined && newIdIn(id) !== id)) return;
    const lookUp = (): Promise<Source> =>
      this.request(`look up ${id}`, (deadline) => this.lookUp(id, deadline, workflow));
    void seek(reservation, this.engine.reservations, lookUp);
  }

  async revokeWorkflow(workflow: string, options: RevokeOptions): Promise<void> {
    const mirror = await this.follow(workflow);
    if (!mirror.error) await mirror.revokeInRedis([mirror.workflow.root], options);
  }

  revokeStamped(filter: StampFilter, options: RevokeOptions): void {
    for (const lazy of [...this.unread]) lazy.revokeStamped(filter, options);
    // Redis may not have these yet. The search finds those that it has again, with what has been added to them since.
    for (const { mirror } of this.mirrors.values()) {
      const nodes = mirror instanceof Submission ? mirror.nodesStamped(filter) : [];
      if (nodes.length > 0) mirror.revokeNodes(nodes, options);
    }
    const revokeIn = async (workflow: string): Promise<void> => {
      const mirror = await this.follow(workflow);
      const nodes = mirror.nodesStamped(filter);
      if (nodes.length > 0) await mirror.revokeInRedis(nodes, options);
    };
    this.inBackground('revoke by stamps', async () => {
      const workflows = [...(await this.store.stamped.find(filter.pairs))];
      while (workflows.length > 0) await Promise.all(workflows.splice(0, LOGS_AT_ONCE).map(revokeIn));
    });
  }

  claimRun(name: string, dueAt: number, overlap: boolean, resultId: string): Promise<boolean> {
    return this.promptly(`start ${name}`, async (deadline) => {
      const { contests } = this.store;
      if (Client.refusal || !(await contests.winRun(name, dueAt, deadline))) return false;
      if (overlap) return true;
      const lastId = await contests.lastRun(name, deadline);
      const last = lastId === null ? undefined : this.find(lastId);
      await last?.refresh().catch(() => {});
      if (last && !last.ready) return false;
      await contests.setLastRun(name, resultId, deadline);
      return true;
    });
  }

  backlog(): Promise<BacklogRow[]> {
    return this.afterSubmissions('count the tasks that wait', () => this.store.backlog.read());
  }

  status(): Promise<AppStatus> {
    return this.afterSubmissions('read the status', () => readStatus(this));
  }

  setPaused(names: readonly string[], paused: boolean): void {
    const verb = paused ? 'pause' : 'resume';
    for (const name of names) {
      for (const queue of [taskQueue(name), passedQueue(name)]) {
        this.inBackground(`${verb} queue ${name}`, () =>
          this.store.resendQueue.send(() => this.store.queues.get(queue)[verb]()),
        );
      }
    }
  }

  request<Value>(what: string, work: Work<Value>): Promise<Value> {
    if (!this.isWorker || this.isClosed) return this.promptly(what, work);
    return this.track(work().catch((error) => Promise.reject(this.store.resendQueue.explain(what, error))));
  }

  inBackground(what: string, work: () => Promise<unknown>): void {
    const warn = (error: unknown): void => this.warn(`Cannot ${what}`, error);
    if (this.isClosed) {
      warn('the app is closed.');
      return;
    }
    const done = work().then(undefined, (error) => error instanceof AppClosedError || warn(error));
    this.request(what, () => done).catch(() => {
      const { target, problem } = this.store.link;
      this.warn(
        `Cannot ${what} yet`,
        `Redis at ${target.address} cannot be reached (${problem}). It is sent if Redis is back before the app closes.`,
      );
    });
  }

  /** Waits for writes, and for the results that someone awaits. The rest goes on in Redis without this process. */
  async close(force: boolean): Promise<void> {
    const awaited = (): Promise<void>[] =>
      [...this.mirrors.values()].flatMap(({ mirror }) => (force ? [] : [...mirror.waits]));
    if (force)
      for (const lazy of this.unread) lazy.revoke({ reason: new AppClosedError('The app was closed with force.') });
    while (this.requests.size + awaited().length > 0) await Promise.all([...this.requests, ...awaited()]);
    this.isClosed = true;
    const error = new AppClosedError('The app was closed. The workflow goes on in the broker: ask for it by id.');
    for (const { mirror } of [...this.mirrors.values()]) mirror.abandon(error);
    this.connected?.store.close();
  }

  private connect(): { store: Store; followers: Followers } {
    if (this.connected) return this.connected;
    if (this.isClosed) throw new AppClosedError('The app is closed, and so is its link to the broker.');
    const store = new Store(this.settings);
    const followers = new Followers(store, () => (this.isWorker ? Infinity : this.settings.outageMs));
    this.connected = { store, followers };
    return this.connected;
  }

  private submit(plan: Plan, parent: Parent | undefined, lazy?: LazySubmission): Source {
    const submission = new Submission(this, plan, parent);
    const write: Work<void> = (deadline) => submission.write(deadline);
    const stored = parent ? this.request('submit work', write) : this.promptly('submit work', write);
    const storing: Promise<unknown> = Promise.allSettled([stored]).then(() => this.storing.delete(storing));
    this.storing.add(storing);
    // In a worker, the coordinator is the one that the app hears from.
    submission.host.audible = !this.isWorker;
    submission.start(stored);
    for (const [filter, options] of lazy?.stampRevokes ?? []) {
      const nodes = submission.nodesStamped(filter);
      if (nodes.length > 0) submission.revokeNodes(nodes, options);
    }
    parent?.startsChild(stored);
    this.keep(submission, submission.followOnceStored());
    return submission.result;
  }

  private async lookUp(id: string, deadline?: Deadline, home?: string): Promise<Source> {
    const workflow = home ?? (await this.store.submissions.workflowOf(id, deadline));
    const mirror = workflow === undefined ? undefined : await this.follow(workflow);
    const node = mirror?.find(id);
    if (node !== undefined) return node;
    throw mirror?.error && !(mirror.error instanceof ResultNotFoundError) ? mirror.error : notFound(id);
  }

  private keep(mirror: Mirror, loaded: Promise<unknown>): void {
    this.mirrors.set(mirror.id, { mirror, loaded });
    void mirror.over.then(() => this.mirrors.delete(mirror.id));
  }

  /** The mirror of a workflow, up to date. One that has finished is read afresh each time, since it may expire. */
  private async follow(workflow: string): Promise<Mirror> {
    const known = this.mirrors.get(workflow);
    if (known !== undefined) {
      await known.loaded;
      await known.mirror.follower.catchUp();
      return known.mirror;
    }
    const mirror = new Mirror(this, workflow);
    const loaded = mirror.follow();
    this.keep(mirror, loaded);
    await loaded;
    return mirror;
  }

  private afterSubmissions<Value>(what: string, read: () => Promise<Value>): Promise<Value> {
    return this.promptly(what, () => Promise.all(this.storing).then(read));
  }

  private promptly<Value>(what: string, work: (deadline: Deadline) => Promise<Value>): Promise<Value> {
    if (this.isClosed) return Promise.reject(new AppClosedError(`Cannot ${what}: the app is closed.`));
    return this.track(this.store.resendQueue.promptly(what, work));
  }

  private warn(what: string, error: unknown): void {
    this.connected?.store.link.warn(what, error);
  }

  private track<Value>(work: Promise<Value>): Promise<Value> {
    const release = this.engine.liveness.retain();
    const settled: Promise<unknown> = Promise.allSettled([work]).then(() => {
      this.requests.delete(settled);
      release();
    });
    this.requests.add(settled);
    return work;
  }
}
