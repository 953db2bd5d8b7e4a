import {
  BrokerError,
  type Node,
  type RevokeOptions,
  STATE_NAMES,
  Status,
  type TaskDefinition,
  type TaskNode,
  type Workflow,
} from '../../contracts/addons.js';
import {
  type Confirmation,
  type Dispatcher,
  EXPIRED,
  Flag,
  Forward,
  GraphWorkflow,
  notFound,
  notRetryable,
  type Plan,
  type PortablePlan,
  type Remote,
  type RetryClaim,
  ROOT_SCOPE,
  revokeAll,
  revokedError,
  type Source,
  type StampFilter,
  walk,
} from '../../contracts/broker.js';
import { backlogEntries } from '../format/backlog.js';
import type { LogEntry, PlanEntry, TimedEntry } from '../format/entries.js';
import { loadPlan, type PlanWithShares } from '../format/plan.js';
import { readRetries } from '../format/retries.js';
import { writeTally } from '../format/tally.js';
import { load, open, type Stored, storeLeniently } from '../format/values.js';
import { canRead, unknownFormat } from '../format/version.js';
import type { Standing } from '../store/backlog.js';
import { revokeMarks } from '../store/logs.js';
import { applyReport, lostHistory } from './apply-report.js';
import { Follower, type LogReader } from './follower.js';
import { MirrorHost } from './host.js';
import { Offspring } from './offspring.js';
import type { Session } from './session.js';

/**
 * A workflow in Redis, as a graph in this process. It is the one interpreter, with a dispatcher that runs nothing:
 * tasks start and end as the log says. Handles read its nodes, so they work as they do on threads.
 */
export class Mirror implements Dispatcher, Remote, LogReader {
  readonly isEager = false;
  readonly remote: Remote = this;
  readonly callsHooks: boolean = false;
  readonly host: MirrorHost;
  readonly workflow: Workflow;
  readonly follower: Follower;
  /** Resolves when it has finished, or is followed no longer. */
  readonly over: Promise<void>;
  header: PlanEntry | undefined;
  /** The ids of the shared values that are stored with its plan. */
  shares: ReadonlySet<string> | undefined;
  /** Why it is not followed any more, if it had not finished. */
  error: Error | undefined;
  /** One for each reader that the process stays for. */
  readonly waits = new Set<Promise<void>>();
  now = Date.now();
  /** Settles when the workflow is in Redis. */
  protected stored: Promise<unknown> = Promise.resolve();
  /** It may be in Redis even if `stored` rejects. */
  protected wasSent = false;
  /** The format of its plan, if this release cannot read it. */
  protected unknownFormat: number | undefined;
  protected readonly offspring: Offspring;
  /** Members that were running already. Only the log may settle them, so that every mirror sees one order. */
  protected readonly adopted = new Map<string, Forward>();
  /** Redis may yet say that another workflow stands in its place, so nobody is to be given its nodes. */
  isProvisional = false;
  /** The record of its retries, as last read. `undefined` if Redis no longer has the workflow. */
  private retries: string | undefined = '';
  private isOver = false;
  private end!: () => void;
  private readonly lookups = new Map<string, Source>();

  constructor(
    protected readonly session: Session,
    readonly id: string,
    lease?: string,
  ) {
    this.host = new MirrorHost(session.engine, {
      named: (node, name) => this.named(node, name),
      forget: (node) => this.forget(node),
    });
    this.workflow = new GraphWorkflow(this.host, this, undefined);
    this.workflow.knownId = id;
    this.follower = new Follower(session.store.logs, id, this, lease);
    this.offspring = new Offspring(session);
    this.over = new Promise((resolve) => {
      this.end = resolve;
    });
  }

  get restMs(): number {
    return this.workflow.size > 100 ? 25 : 0;
  }

  /** It walks the whole graph. */
  get standing(): Standing {
    const { workflow, host } = this;
    const status = this.error ? Status.Failure : workflow.root.status;
    const state = status < Status.Success && !host.hasBegun ? 'PENDING' : STATE_NAMES[status];
    const entries = this.error || workflow.finished ? [] : backlogEntries(workflow, Date.now());
    const running = entries.reduce((all, [stage, , , count]) => all + (stage === 'running' ? count : 0), 0);
    const tally = writeTally({ state, ...host.counts, bytes: this.follower.bytes, running });
    return { tally, backlog: JSON.stringify(entries) };
  }

  /** For the news of a revoke, which no worker may be there to write. */
  protected async publish(): Promise<void> {
    if (!this.error) await this.session.store.backlog.publish(this.id, this.follower.position, this.standing);
  }

  /** Reads the log now, and as it grows. */
  follow(): Promise<void> {
    if (!this.isOver) this.session.followers.add(this.follower);
    return this.follower.catchUp();
  }

  find(id: string): Node | undefined {
    const serial = id === this.id ? 0 : id.startsWith(`${this.id}-`) ? Number(id.slice(this.id.length + 1)) : -1;
    return this.header && (this.host.names.get(id) ?? this.workflow.find(serial))?.tail;
  }

  protected begin(header: PlanEntry): void {
    if (!canRead(header.format)) {
      this.unknownFormat = header.format;
      throw unknownFormat(`Workflow ${this.id}`, header.format);
    }
    const plan = this.plan(header.plan);
    const headers = header.ancestry && load(header.ancestry.headers);
    this.shares = new Set(Object.keys((header.plan as PlanWithShares).shares ?? {}));
    // The rows are in the graph now.
    this.header = { ...header, plan: { tasks: [], rows: [] } };
    this.workflow.prepare(plan, false, { ...ROOT_SCOPE, headers });
  }

  apply(entry: TimedEntry, _position: number): void {
    const { workflow } = this;
    this.now = entry.at;
    if (entry.kind === 'plan') {
      this.begin(entry);
      workflow.start();
    } else if (entry.kind === 'refused') this.abandon(new BrokerError(entry.message));
    else if (entry.kind === 'adopted') {
      const member = this.member(entry.id);
      member.sketch.label = entry.label;
      if (entry.status === Status.Success) member.succeed(load(entry.outcome));
      else member.fail(open(entry.outcome) as Error, entry.status);
    } else {
      const node = workflow.find(entry.node);
      // Its attempt is spent, so a node that got the number later could never start.
      if (entry.node >= workflow.size && 'attempt' in entry) throw lostHistory('A task');
      if (node === undefined) return;
      if (entry.kind === 'expired') this.offspring.noteRevoke({ reason: EXPIRED });
      if (entry.kind === 'child') this.offspring.add(node, entry.id, entry.workflow);
      else if (entry.kind !== 'revoked') applyReport(node as TaskNode, entry, (plan) => this.plan(plan));
      else {
        const options = { terminate: entry.terminate, reason: open(entry.reason) };
        this.offspring.noteRevoke(options);
        const others = (entry.otherNodes ?? []).flatMap((serial) => workflow.find(serial) ?? []);
        revokeAll(workflow, [node, ...others], options, revokedError(options));
      }
    }
  }

  caughtUp(): void {
    if (this.workflow.finished) this.stop();
  }

  missing(): void {
    this.abandon(notFound(this.id));
  }

  unreadable(error: unknown): void {
    this.abandon(this.session.store.resendQueue.explain(`read workflow ${this.id}`, error));
  }

  interrupted(error: unknown): void {
    this.unreadable(error);
  }

  /** Fails the handles in this process. The workflow in Redis is not touched. */
  abandon(error: Error): void {
    this.error ??= error;
    this.host.audible = false;
    const { workflow } = this;
    if (this.header !== undefined) {
      workflow.run(() =>
        walk(workflow.root, (node) => {
          if (!node.ready) node.flags |= Flag.Stopped | Flag.Skipped;
          node.stop(Status.Failure, error, true);
          return true;
        }),
      );
    }
    this.stop();
  }

  stop(): void {
    this.isOver = true;
    this.follower.stop();
    this.session.followers.remove(this.follower);
    this.end();
  }

  dispatch(task: TaskNode, notBefore: number): void {
    if (notBefore > 0) task.ensureOptional().dueAt = notBefore;
  }

  /** The log has no start for it, and a start that comes after a revoke is refused. */
  withdraw(_task: TaskNode): boolean {
    return true;
  }

  interrupt(_task: TaskNode, _reason: Error): void {}

  credit(): void {}

  revoke(node: Node, options: RevokeOptions): Confirmation {
    return this.session.inBackground(`revoke ${node.id}`, () => this.revokeWithRetry(node, options));
  }

  async revokeWithRetry(node: Node, options: RevokeOptions): Promise<void> {
    await this.revokeInRedis([node], options);
    if (this.error) return;
    const retryId = await this.session.store.submissions.retryOf(this.id, node.serial);
    if (retryId !== undefined) await this.session.revokeRetry(retryId, options);
  }

  revokeNodes(nodes: readonly Node[], options: RevokeOptions): Confirmation {
    return this.session.inBackground(`revoke ${nodes[0].id}`, () => this.revokeInRedis(nodes, options));
  }

  nodesStamped(filter: StampFilter): Node[] {
    if (this.header === undefined || this.error) return [];
    const { root } = this.workflow;
    return this.header.ancestry?.stamps?.some(filter.matches) ? [root] : filter.nodesIn(root);
  }

  async revokeInRedis(nodes: readonly Node[], options: RevokeOptions): Promise<void> {
    const [stored] = await Promise.allSettled([this.stored]);
    if (stored.status === 'rejected' && !this.wasSent) return;
    const { entry, marks } = this.revocation(nodes, options);
    if (this.workflow.finished && !this.error) this.apply({ ...entry, at: Date.now() }, -1);
    await this.session.store.logs.amend(this.id, entry, marks);
    await this.follower.catchUp();
    await Promise.all([this.publish(), this.offspring.passOnRevokes()]);
  }

  /** The entry of a revoke, and the marks that keep its tasks from starting. */
  protected revocation(
    nodes: readonly Node[],
    { terminate = false, reason }: RevokeOptions,
  ): { entry: LogEntry; marks: string[] } {
    const isWhole = nodes[0] === this.workflow.root;
    const tasks: number[] = [];
    if (!isWhole) for (const node of nodes) walk(node, (each) => each.kind !== 'task' || tasks.push(each.serial) > 0);
    const [node, ...others] = nodes.map(({ serial }) => serial);
    const stored = storeLeniently(reason, this.session.settings.maxPayload);
    return {
      entry: { kind: 'revoked', node, otherNodes: others.length > 0 ? others : undefined, terminate, reason: stored },
      marks: revokeMarks(isWhole ? 'all' : tasks),
    };
  }

  async refresh(): Promise<void> {
    await this.stored;
    await this.session.request(`refresh ${this.id}`, () => this.follower.catchUp().then(() => this.readRetries()));
    await this.offspring.refresh();
  }

  claimOf(node: Node): RetryClaim {
    if (this.retries === undefined)
      throw notRetryable(node, 'it has expired in Redis, or was forgotten. Submit it again.');
    return { workflow: this.id, node: node.serial, retries: this.retries };
  }

  private async readRetries(): Promise<void> {
    if (this.header === undefined || this.error) return;
    const { failed, revoked } = this.host.counts;
    if (failed + revoked === 0 && ![...this.adopted.values()].some(({ error }) => error)) return;
    this.retries = await this.session.store.submissions.retriesOf(this.id);
    for (const [serial, id] of readRetries(this.retries)) {
      const node = this.workflow.find(serial);
      if (node) node.ensureOptional().retryId = id;
    }
  }

  async forgetInRedis(): Promise<void> {
    // The mark comes first, so that a workflow which one of its tasks starts from now on has it too.
    await this.session.store.submissions.forget(this.id, this.workflow.finished, this.host.names.keys());
    await this.follower.catchUp();
    await this.offspring.forget();
  }

  async accepted(): Promise<void> {
    await this.stored;
  }

  observe(until: Promise<void> = this.over): void {
    if (this.waits.has(this.over)) return;
    const wait = until === this.over ? until : Promise.race([until, this.over]);
    const release = this.session.engine.liveness.retain();
    this.waits.add(wait);
    void wait.then(() => {
      this.waits.delete(wait);
      release();
    });
  }

  get starter(): Remote['starter'] {
    const ancestry = this.header?.ancestry;
    return ancestry && { id: ancestry.parentId, workflow: ancestry.parentWorkflow };
  }

  ancestor(relation: 'parent' | 'root'): Source | undefined {
    const id = this.header?.ancestry?.[`${relation}Id`];
    if (id !== undefined && !this.lookups.has(id)) this.lookups.set(id, this.session.find(id));
    return id === undefined ? undefined : this.lookups.get(id);
  }

  childrenOf(node: Node): readonly Source[] {
    return this.offspring.of(node);
  }

  protected named(node: Node, id: string): void {
    this.session.engine.reservations.claim(node, id);
  }

  protected optionsOf(task: string): TaskDefinition['options'] {
    const { engine } = this.session;
    return engine.app.has(task) ? engine.app.resolve(task).options : {};
  }

  protected member(id: string): Forward {
    if (!this.adopted.has(id)) this.adopted.set(id, new Forward(id, false));
    return this.adopted.get(id) as Forward;
  }

  private plan(stored: PortablePlan<Stored>): Plan {
    const { engine } = this.session;
    return loadPlan(stored, { engine, optionsOf: (name) => this.optionsOf(name), source: (id) => this.member(id) });
  }

  /** Only a whole workflow that has finished can go, since its log is all there is of it. */
  private forget(node: Node): void {
    if (node !== this.workflow.root) return;
    void this.over.then(() => {
      if (!this.error) this.session.inBackground(`forget ${node.id}`, () => this.forgetInRedis());
    });
  }
}
