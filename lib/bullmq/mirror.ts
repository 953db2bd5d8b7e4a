import { notFound } from '../app/store.js';
import type { Plan } from '../canvas/plan.js';
import type { PortablePlan } from '../canvas/portable.js';
import { BrokerError } from '../errors.js';
import { revokeTree } from '../graph/cancel.js';
import { Flag } from '../graph/extra.js';
import type { Dispatcher, Remote } from '../graph/host.js';
import type { Node } from '../graph/node.js';
import { ROOT_SCOPE } from '../graph/scope.js';
import type { TaskNode } from '../graph/task-node.js';
import { walk } from '../graph/tree.js';
import { Workflow } from '../graph/workflow.js';
import { Forward } from '../result/forward.js';
import { type RevokeOptions, type Source, Status } from '../result/source.js';
import { applyReport } from './apply-report.js';
import type { Client } from './client.js';
import { Follower, type LogReader } from './follower.js';
import { FORMAT, type LogEntry, type PlanEntry, type TimedEntry, unknownFormat } from './format.js';
import { MirrorHost } from './mirror-host.js';
import { Offspring } from './offspring.js';
import { loadPlan } from './stored-plan.js';
import { load, open, type Stored, storeLeniently } from './values.js';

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
  /** Why it is not followed any more, if it had not finished. */
  error: Error | undefined;
  /** Settles when the workflow is in Redis. */
  stored: Promise<unknown> = Promise.resolve();
  /** One for each reader that the process stays for. */
  readonly waits = new Set<Promise<void>>();
  /** Revokes that come while it is being submitted. They are stored with it, or a worker could be quicker. */
  earlyRevokes: [Node, RevokeOptions][] | undefined;
  now = Date.now();
  protected readonly offspring: Offspring;
  /** Members that were running already. Only the log may settle them, so that every mirror sees one order. */
  protected readonly adopted = new Map<string, Forward>();
  private end!: () => void;
  private readonly lookups = new Map<string, Source>();

  constructor(
    protected readonly client: Client,
    readonly id: string,
  ) {
    this.host = new MirrorHost(client.engine, {
      named: (node, name) => this.named(node, name),
      forget: (node) => this.forget(node),
    });
    this.workflow = new Workflow(this.host, this, undefined);
    this.workflow.knownId = id;
    this.follower = new Follower(client.storage, id, this);
    this.offspring = new Offspring(client);
    this.over = new Promise((resolve) => {
      this.end = resolve;
    });
  }

  get restMs(): number {
    return this.workflow.size > 100 ? 25 : 0;
  }

  find(id: string): Node | undefined {
    const serial = id === this.id ? 0 : id.startsWith(`${this.id}-`) ? Number(id.slice(this.id.length + 1)) : -1;
    return this.header && (this.host.names.get(id) ?? this.workflow.find(serial))?.tail;
  }

  begin(header: PlanEntry): void {
    if (header.format !== FORMAT) throw unknownFormat(`Workflow ${this.id}`, header.format);
    const plan = this.plan(header.plan);
    const headers = header.ancestry && load(header.ancestry.headers);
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
      if (entry.status === Status.Success) member.succeed(load(entry.outcome));
      else member.fail(open(entry.outcome) as Error, entry.status);
    } else {
      const node = workflow.find(entry.node);
      if (node === undefined) return;
      if (entry.kind === 'child') this.offspring.add(node, entry.id, entry.workflow);
      else if (entry.kind !== 'revoked') applyReport(node as TaskNode, entry, (plan) => this.plan(plan));
      else {
        const options = { terminate: entry.terminate, reason: open(entry.reason) };
        this.offspring.noteRevoke(options);
        revokeTree(node, options);
      }
    }
  }

  caughtUp(_length: number): void {
    if (this.workflow.finished) this.stop();
  }

  missing(): void {
    this.abandon(notFound(this.id));
  }

  failed(error: unknown): void {
    const { link } = this.client.storage;
    this.abandon(
      error instanceof BrokerError
        ? error
        : new BrokerError(`Cannot read workflow ${this.id}: ${link.describe(error)}`),
    );
  }

  outOfReach(): void {
    this.abandon(
      this.client.storage.link.unreachable(
        `follow workflow ${this.id}`,
        'It goes on when Redis is back: ask for it by id. ',
      ),
    );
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
    this.follower.stop();
    this.end();
  }

  dispatch(task: TaskNode, notBefore: number): void {
    if (notBefore > 0) task.more().dueAt = notBefore;
  }

  /** The log has no start for it, and a start that comes after a revoke is refused. */
  withdraw(_task: TaskNode): boolean {
    return true;
  }

  interrupt(_task: TaskNode, _reason: Error): void {}

  credit(): void {}

  revoke(node: Node, options: RevokeOptions): void {
    if (this.earlyRevokes) this.earlyRevokes.push([node, options]);
    else this.client.inBackground(`revoke ${node.id}`, () => this.revokeInRedis(node, options));
  }

  async revokeInRedis(node: Node, options: RevokeOptions): Promise<void> {
    const [stored] = await Promise.allSettled([this.stored]);
    if (stored.status === 'rejected') return;
    await this.writeRevoke(node, options);
    await this.follower.catchUp();
    await this.offspring.passOnRevokes();
  }

  async writeRevoke(node: Node, { terminate = false, reason }: RevokeOptions): Promise<void> {
    const { storage, maxPayload } = this.client;
    const nodes: number[] = [];
    if (node !== this.workflow.root) walk(node, (each) => each.kind !== 'task' || nodes.push(each.serial) > 0);
    const entry: LogEntry = {
      kind: 'revoked',
      node: node.serial,
      terminate,
      reason: storeLeniently(reason, maxPayload),
    };
    if (this.workflow.finished && !this.error) this.apply({ ...entry, at: Date.now() }, -1);
    await storage.markRevoked(this.id, node === this.workflow.root ? 'all' : nodes, entry);
  }

  async refresh(): Promise<void> {
    await this.stored;
    await this.client.promptly(`refresh ${this.id}`, () => this.follower.catchUp());
    await this.offspring.refresh();
  }

  async accepted(): Promise<void> {
    // Whoever asks is told of a refusal, so it need not go to stderr too.
    await this.stored.catch((error) => {
      this.workflow.observed = true;
      throw error;
    });
  }

  observe(until: Promise<void> = this.over): void {
    if (this.waits.has(this.over)) return;
    const wait = until === this.over ? until : Promise.race([until, this.over]);
    const release = this.client.engine.liveness.retain();
    this.waits.add(wait);
    void wait.then(() => {
      this.waits.delete(wait);
      release();
    });
  }

  ancestor(relation: 'parent' | 'root'): Source | undefined {
    const id = this.header?.ancestry?.[`${relation}Id`];
    if (id !== undefined && !this.lookups.has(id)) this.lookups.set(id, this.client.find(id));
    return id === undefined ? undefined : this.lookups.get(id);
  }

  childrenOf(node: Node): readonly Source[] {
    return this.offspring.of(node);
  }

  protected named(node: Node, id: string): void {
    this.client.engine.reservations.claim(node, id);
  }

  protected member(id: string): Forward {
    if (!this.adopted.has(id)) this.adopted.set(id, new Forward(id, false));
    return this.adopted.get(id) as Forward;
  }

  private plan(stored: PortablePlan<Stored>): Plan {
    return loadPlan(stored, this.client.engine, (id) => this.member(id));
  }

  /** Only a whole workflow that has finished can go, since its log is all there is of it. */
  private forget(node: Node): void {
    if (node !== this.workflow.root) return;
    void this.over.then(() => {
      if (!this.error)
        this.client.inBackground(`forget ${node.id}`, () =>
          this.client.storage.expire(this.id, this.host.names.keys(), 0),
        );
    });
  }
}
