import {
  AppClosedError,
  type Cluster,
  type Node,
  type Packed,
  type RevokeOptions,
  type TaskNode,
} from '../../contracts/addons.js';
import {
  type AppStatus,
  type Backend,
  type BacklogRow,
  type Confirmation,
  type EngineParts,
  type Forward,
  type LaunchOptions,
  newIdIn,
  type Plan,
  type Source,
  type StampFilter,
  type TaskPlan,
} from '../../contracts/broker.js';
import { passedQueue, taskQueue } from '../format/jobs.js';
import { Followers } from '../mirror/followers.js';
import type { Mirror } from '../mirror/mirror.js';
import { LOGS_AT_ONCE } from '../mirror/offspring.js';
import type { Session } from '../mirror/session.js';
import type { Settings } from '../options.js';
import { isRefusedByAcl } from '../redis/resend-queue.js';
import { Store } from '../store/store.js';
import { broadcast } from './broadcast.js';
import { ClusterView } from './cluster-view.js';
import { Finder } from './finder.js';
import { Requests, type Work } from './requests.js';
import { seek } from './seek.js';
import { readStatusAndBacklog } from './status.js';
import { Submission } from './submission.js';
import { Submitter } from './submitter.js';

/** An app's side of the broker. It connects when first used. */
export class Client implements Backend, Session {
  /** Set while a command imports the app's module, whose top level could wait for ever for a worker to start. */
  static refusal: Error | undefined;
  readonly cluster: Cluster = new ClusterView(this);
  readonly requests: Requests;
  private readonly finder: Finder;
  private readonly submitter: Submitter;
  private connected: { store: Store; followers: Followers } | undefined;

  constructor(
    readonly engine: EngineParts,
    readonly settings: Settings,
  ) {
    this.requests = new Requests(
      engine.liveness,
      () => this.store,
      () => this.connected?.store,
    );
    this.finder = new Finder(this, this.requests);
    this.submitter = new Submitter(this, this.requests, this.finder);
  }

  get store(): Store {
    return this.connect().store;
  }

  get followers(): Followers {
    return this.connect().followers;
  }

  launch(plan: Plan, task: TaskNode | undefined, options: LaunchOptions = {}): Source {
    if (Client.refusal) throw Client.refusal;
    return this.submitter.launch(plan, task, options);
  }

  async broadcast(plan: TaskPlan): Promise<Packed[]> {
    if (Client.refusal) throw Client.refusal;
    const workers = await this.requests.promptly('list the workers', () => this.store.roster.list());
    return broadcast(plan, workers, (group) => this.launch(group, undefined));
  }

  find(id: string): Source {
    return this.submitter.lazy.find((lazy) => lazy.id === id) ?? this.finder.find(id);
  }

  findAll(id: string): Source {
    return this.finder.findAll(
      id,
      this.submitter.lazy.filter((lazy) => lazy.id === id),
    );
  }

  load(id: string, workflow?: string): Promise<Node> {
    return this.request(`look up ${id}`, (deadline) => this.finder.lookUp(id, deadline, workflow));
  }

  seek(reservation: Forward, workflow?: string): void {
    const { id } = reservation;
    // An id that the program chose may be that of an earlier workflow, unless it is known where it has gone.
    if (this.engine.conf.alwaysEager || (workflow === undefined && newIdIn(id) !== id)) return;
    void seek(reservation, this.engine.reservations, () => this.load(id, workflow));
  }

  async revokeWorkflow(workflow: string, options: RevokeOptions): Promise<void> {
    const mirror = await this.followToOrder(workflow);
    if (!mirror.error) await mirror.revokeInRedis([mirror.workflow.root], options);
  }

  async revokeRetry(id: string, options: RevokeOptions): Promise<void> {
    const workflow = await this.store.submissions.workflowOf(id);
    const mirror = workflow === undefined ? undefined : await this.followToOrder(workflow);
    if (mirror?.error === undefined) await mirror?.revokeWithRetry(mirror.workflow.root, options);
  }

  async forgetWorkflow(workflow: string): Promise<void> {
    const mirror = await this.followToOrder(workflow);
    if (!mirror.error) await mirror.forgetInRedis();
  }

  revokeStamped(filter: StampFilter, options: RevokeOptions): void {
    for (const lazy of this.submitter.lazy) lazy.revokeStamped(filter, options);
    // Redis may not have these yet. The search finds those that it has again, with what has been added to them since.
    for (const mirror of this.finder.mirrors) {
      const nodes = mirror instanceof Submission ? mirror.nodesStamped(filter) : [];
      if (nodes.length > 0) mirror.revokeNodes(nodes, options);
    }
    const revokeIn = async (workflow: string): Promise<void> => {
      const mirror = await this.followToOrder(workflow);
      const nodes = mirror.nodesStamped(filter);
      if (nodes.length > 0) await mirror.revokeInRedis(nodes, options);
    };
    this.inBackground('revoke by stamps', async () => {
      const workflows = [...(await this.store.stamped.find(filter.pairs))];
      while (workflows.length > 0) await Promise.all(workflows.splice(0, LOGS_AT_ONCE).map(revokeIn));
    });
  }

  claimRun(name: string, dueAt: number, overlap: boolean, resultId: string): Promise<boolean> {
    return this.requests.promptly(`start ${name}`, async (deadline) => {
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
    return this.afterSubmissions('read the status', async () => (await readStatusAndBacklog(this)).status);
  }

  setPaused(names: readonly string[], paused: boolean): Promise<unknown> {
    const verb = paused ? 'pause' : 'resume';
    const send = (queue: string): Promise<void> =>
      this.store.resendQueue.send(() => this.store.queues.get(queue)[verb]());
    return Promise.all(
      names.map((name) =>
        this.inBackground(`${verb} queue ${name}`, () => Promise.all([taskQueue(name), passedQueue(name)].map(send))),
      ),
    );
  }

  staysFor(work: Promise<void>): void {
    void this.requests.track(work);
  }

  request<Value>(what: string, work: Work<Value>): Promise<Value> {
    return this.requests.request(what, work);
  }

  inBackground(what: string, work: () => Promise<unknown>): Confirmation {
    return this.requests.inBackground(what, work);
  }

  /** Waits for writes, and for the results that someone awaits. The rest goes on in Redis without this process. */
  async close(force: boolean): Promise<void> {
    const { requests, finder } = this;
    const awaited = (): Promise<void>[] => finder.mirrors.flatMap((mirror) => (force ? [] : [...mirror.waits]));
    if (force) this.submitter.dropLazy();
    while (requests.pending.size + awaited().length > 0) await Promise.all([...requests.pending, ...awaited()]);
    requests.isClosed = true;
    const error = new AppClosedError('The app was closed. The workflow goes on in the broker: ask for it by id.');
    for (const mirror of finder.mirrors) mirror.abandon(error);
    this.connected?.store.close();
  }

  private connect(): { store: Store; followers: Followers } {
    if (this.connected) return this.connected;
    if (this.requests.isClosed) throw new AppClosedError('The app is closed, and so is its link to the broker.');
    const store = new Store(this.settings);
    const followers = new Followers(store, () => (this.requests.isWorker ? Infinity : this.settings.outageMs));
    this.connected = { store, followers };
    return this.connected;
  }

  /** An order for a workflow that has gone, or cannot be read, is dropped. One that Redis refuses is to be sent again. */
  private async followToOrder(workflow: string): Promise<Mirror> {
    const mirror = await this.finder.follow(workflow);
    if (isRefusedByAcl(mirror.error)) throw mirror.error;
    return mirror;
  }

  private afterSubmissions<Value>(what: string, read: () => Promise<Value>): Promise<Value> {
    return this.requests.promptly(what, () => this.submitter.stored().then(read));
  }
}
