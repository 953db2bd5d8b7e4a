import { type Node, type RevokeOptions, STATE_NAMES, Status } from '../../contracts/addons.js';
import {
  type Confirmation,
  notRetryable,
  type Remote,
  type RetryClaim,
  type Source,
  type StampFilter,
  walk,
} from '../../contracts/broker.js';
import { backlogEntries } from '../format/backlog.js';
import type { LogEntry } from '../format/entries.js';
import { readRetries } from '../format/retries.js';
import { writeTally } from '../format/tally.js';
import { storeLeniently } from '../format/values.js';
import type { Standing } from '../store/backlog.js';
import { revokeMarks } from '../store/logs.js';
import { Replica } from './replica.js';

/** A replica with what its handles ask of Redis: to revoke, refresh, retry or forget it, and to find its relatives. */
export class Mirror extends Replica implements Remote {
  readonly remote: Remote = this;
  readonly callsHooks: boolean = false;
  /** One for each reader that the process stays for. */
  readonly waits = new Set<Promise<void>>();
  /** Settles when the workflow is in Redis. */
  protected stored: Promise<unknown> = Promise.resolve();
  /** It may be in Redis even if `stored` rejects. */
  protected wasSent = false;
  /** Redis may yet say that another workflow stands in its place, so nobody is to be given its nodes. */
  isProvisional = false;
  /** The record of its retries, as last read. `undefined` if Redis no longer has the workflow. */
  private retries: string | undefined = '';
  private readonly lookups = new Map<string, Source>();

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

  /** Only a whole workflow that has finished can go, since its log is all there is of it. */
  protected forget(node: Node): void {
    if (node !== this.workflow.root) return;
    void this.over.then(() => {
      if (!this.error) this.session.inBackground(`forget ${node.id}`, () => this.forgetInRedis());
    });
  }
}
