import {
  BrokerError,
  type Node,
  Status,
  type TaskDefinition,
  type TaskNode,
  type Workflow,
} from '../../contracts/addons.js';
import {
  type Dispatcher,
  EXPIRED,
  Flag,
  Forward,
  GraphWorkflow,
  notFound,
  type Plan,
  type PortablePlan,
  ROOT_SCOPE,
  revokeAll,
  revokedError,
  walk,
} from '../../contracts/broker.js';
import type { PlanEntry, TimedEntry } from '../format/entries.js';
import { loadPlan, type PlanWithShares } from '../format/plan.js';
import { load, open, type Stored } from '../format/values.js';
import { canRead, unknownFormat } from '../format/version.js';
import { applyReport, lostHistory } from './apply-report.js';
import { Follower, type LogReader } from './follower.js';
import { MirrorHost } from './host.js';
import { Offspring } from './offspring.js';
import type { Session } from './session.js';

/**
 * A workflow in Redis, as a graph in this process. It is the one interpreter, with a dispatcher that runs nothing:
 * tasks start and end as the log says. Handles read its nodes, so they work as they do on threads.
 */
export abstract class Replica implements Dispatcher, LogReader {
  readonly isEager = false;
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
  now = Date.now();
  /** The format of its plan, if this release cannot read it. */
  protected unknownFormat: number | undefined;
  protected readonly offspring: Offspring;
  /** Members that were running already. Only the log may settle them, so that every mirror sees one order. */
  protected readonly adopted = new Map<string, Forward>();
  private isOver = false;
  private end!: () => void;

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

  /** The graph has dropped this node's result. */
  protected abstract forget(node: Node): void;
}
