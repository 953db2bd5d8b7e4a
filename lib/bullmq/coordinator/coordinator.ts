import { type Node, real, Status, type TaskDefinition, type TaskNode } from '../../contracts/addons.js';
import { type Forward, sleep, whenSettled } from '../../contracts/broker.js';
import type { PlanEntry, TimedEntry } from '../format/entries.js';
import { adoptionOf } from '../format/plan.js';
import { storeLeniently } from '../format/values.js';
import { workerOf } from '../mirror/assignments.js';
import { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import { TooLargeForRedis, Writes } from '../redis/resend-queue.js';
import type { Checkpoint, Lease } from '../store/leases.js';
import { revokeMarks } from '../store/logs.js';
import { Claims } from './claims.js';
import { Enqueuer } from './enqueuer.js';
import { ForeignHooks } from './foreign-hooks.js';

/**
 * A workflow that ends sooner than this needs no checkpoint. If the worker dies, the hooks since the last run again.
 */
const CHECKPOINT_MS = 30;
/** A checkpoint walks the graph, so a large workflow's come less often. */
const CHECKPOINT_MS_A_NODE = 1 / 200;
/**
 * After this long without news, a workflow rests in Redis. A large one stays longer, since waking it replays its log.
 */
const IDLE_MS = 2000;
const IDLE_MS_A_ROW = 10;
const IDLE_MS_A_BYTE = 1 / 2000;
/** A resting workflow is woken only about once a second, so it is due this much ahead of its next duty. */
const WAKE_AHEAD_MS = 3000;
const AFTER_ERROR_MS = 1000;
const DEFAULT_KEEP_MS = 86_400_000;

/**
 * The mirror that acts: it adds a job for each task that becomes ready. It runs in a worker, under a lease, and holds
 * no task's slot. It keeps nothing of its own, so after a crash or a rest the next one replays the log and goes on.
 */
export class Coordinator extends Mirror {
  override readonly callsHooks = true;
  private readonly writes = new Writes(() => this.stop());
  private readonly enqueuer: Enqueuer;
  private readonly claims = new Claims(this.session, this.id);
  private readonly foreignHooks = new ForeignHooks(this.session, this, this.writes);
  private readonly watched = new Set<string>();
  private readonly withdrawn: number[] = [];
  /** They have claimed a task that has since been revoked. */
  private readonly workersToAlert = new Set<string>();
  /** How many entries have had their hooks called, here or by an earlier coordinator. */
  private seen: number;
  /** How many entries it has acted on. */
  private handled = 0;
  private timer: NodeJS.Timeout | undefined;
  private isCheckpointDue = false;
  private isStopped = false;
  /** Once it has stopped: how long the workflow can do without a coordinator. */
  private restFor = 0;

  constructor(
    session: Session,
    readonly lease: Lease,
  ) {
    super(session, lease.workflow, lease.token);
    this.seen = lease.seen;
    this.enqueuer = new Enqueuer(session, this, lease, this.writes);
  }

  /** Call after `follow`. Resolves when the lease has been given up, with the workflow finished, resting or due. */
  async conclude(): Promise<void> {
    const { link, leases } = this.session.store;
    await this.over;
    try {
      await this.writes.durable();
    } catch (error) {
      link.warn(`Workflow ${this.id} will be taken up again`, error);
      await sleep(AFTER_ERROR_MS);
      return void (await leases.release(this.lease, this.checkpoint, () => 0));
    }
    const { error, workflow, header } = this;
    const hasFinished = header !== undefined && workflow.finished && this.handled === this.follower.position;
    if (!hasFinished && (error === undefined || (await this.isForAnother())))
      return void (await leases.release(this.lease, this.checkpoint, () => this.restFor));
    await leases.finish(this.lease, this.checkpoint, {
      last: error && { kind: 'refused', message: error.message },
      hasFailed: error !== undefined || this.host.counts.failed > 0,
      keepFor: header?.keepFor ?? DEFAULT_KEEP_MS,
      names: this.host.names.keys(),
    });
  }

  /** Redis may have lost what this one knows. The next replays what is there. */
  distrust(): void {
    this.enqueuer.cancel();
    this.handled = this.restFor = 0;
    this.stop();
  }

  /** The workers whose death it must hear of. It knows only once it has read the log. */
  holders(): Set<string> {
    return new Set(this.handled === 0 ? [] : [...this.claims.holders(), ...this.enqueuer.holders()]);
  }

  /** That worker has died. */
  lose(worker: string): void {
    if (this.isStopped) return;
    void this.writes.include(this.claims.lose(worker));
    this.enqueuer.free(worker);
  }

  override stop(): void {
    this.isStopped = true;
    real.clearTimeout(this.timer);
    this.enqueuer.stop();
    super.stop();
  }

  override apply(entry: TimedEntry, position: number): void {
    this.host.audible = position >= this.seen;
    this.seen = Math.max(this.seen, position + 1);
    if (entry.kind === 'started') {
      const task = this.workflow.find(entry.node) as TaskNode | undefined;
      if (task) {
        this.claims.add(task, entry);
        this.enqueuer.started(task, entry);
        if (entry.hooks) this.foreignHooks.learn(task, entry.hooks);
      }
    }
    super.apply(entry, position);
  }

  override caughtUp(): void {
    const { writes, follower, withdrawn } = this;
    if (this.handled === follower.position) return;
    this.seen = this.handled = follower.position;
    if (withdrawn.length > 0)
      void writes.include(this.session.store.logs.amend(this.id, undefined, revokeMarks(withdrawn.splice(0))));
    for (const worker of this.workersToAlert) void writes.include(this.session.store.logs.alert(this.id, worker));
    this.workersToAlert.clear();
    this.enqueuer.flush();
    if (this.offspring.hasRevokes) void writes.include(this.offspring.passOnRevokes());
    for (const [id, member] of this.adopted) if (!member.ready && !this.watched.has(id)) this.watch(member);
    const checkpointMs = Math.max(CHECKPOINT_MS, this.workflow.size * CHECKPOINT_MS_A_NODE);
    if (!this.isCheckpointDue) this.setTimer(checkpointMs, () => this.writeCheckpoint());
    this.isCheckpointDue = true;
    super.caughtUp();
  }

  /** That says nothing against the workflow. Only a log that cannot be fetched or understood does. */
  override interrupted(error: unknown): void {
    if (error instanceof TooLargeForRedis) this.unreadable(error);
    else if ((error as Error).name === 'ReplyError') void this.writes.include(Promise.reject(error));
    else this.distrust();
  }

  override dispatch(task: TaskNode, notBefore: number): void {
    this.enqueuer.add(task, notBefore);
  }

  override withdraw(task: TaskNode): boolean {
    if (task.status === Status.Waiting || this.error) return true;
    this.withdrawn.push(task.serial);
    this.enqueuer.remove(task);
    return true;
  }

  withdrawLate(task: TaskNode): void {
    // Whoever revoked it may not have known of it yet, and then wrote no mark.
    this.withdrawn.push(task.serial);
    this.workersToAlert.add(String(workerOf.get(task)));
  }

  override interrupt(task: TaskNode, error: Error): void {
    if (this.error) return;
    const { store, settings } = this.session;
    const reason = storeLeniently(error.cause, settings.maxPayload);
    this.offspring.noteRevoke({ terminate: true, reason: error.cause });
    void this.writes.include(store.logs.kill(this.id, task.serial, reason, String(workerOf.get(task))));
  }

  /** Hooks and listeners get the stores that the call carried, and never those of whatever woke this worker. */
  protected override begin(header: PlanEntry): void {
    super.begin(header);
    this.workflow.context = this.session.engine.app.carriers?.contextOf(this.workflow.carrying?.carried);
  }

  protected override optionsOf(task: string): TaskDefinition['options'] {
    return this.session.engine.app.has(task) ? super.optionsOf(task) : this.foreignHooks.optionsOf(task);
  }

  /** The submitter wrote down the ids in the plan. Those of replacements and links come later. */
  protected override named(_node: Node, id: string): void {
    if (this.workflow.root !== undefined) void this.writes.include(this.session.store.submissions.name(this.id, id));
  }

  protected override member(id: string): Forward {
    const member = super.member(id);
    member.onEarlyRevoke = (options) => this.session.find(id).revoke(options);
    return member;
  }

  private get checkpoint(): Checkpoint {
    // Part of the way through a replay, the counts are behind those that are stored.
    const isCurrent = this.error !== undefined || this.handled > 0;
    return { seen: this.seen, ...(isCurrent ? this.standing : { tally: '', backlog: '' }) };
  }

  /** Its format is unknown here, and a newer worker is running. */
  private async isForAnother(): Promise<boolean> {
    const { unknownFormat } = this;
    if (unknownFormat === undefined) return false;
    if (!(await this.session.store.roster.list()).some(({ profile }) => profile.format >= unknownFormat)) return false;
    this.error = undefined;
    return true;
  }

  private watch({ id }: Forward): void {
    const { session } = this;
    const source = session.find(id);
    this.watched.add(id);
    whenSettled(source, () => {
      if (this.isStopped) return;
      void this.writes.include(session.store.logs.amend(this.id, adoptionOf(source, session.settings.maxPayload)));
    });
  }

  private setTimer(milliseconds: number, callback: () => void): void {
    real.clearTimeout(this.timer);
    this.timer = real.setTimeout(callback, milliseconds).unref();
  }

  private writeCheckpoint(): void {
    const { checkpoint, follower, workflow, writes, lease } = this;
    const { leases } = this.session.store;
    const idleMs = IDLE_MS + (follower.position + workflow.size) * IDLE_MS_A_ROW + follower.bytes * IDLE_MS_A_BYTE;
    const rest = (): void => {
      const restFor = Math.ceil(this.enqueuer.nextDuty - Date.now() - WAKE_AHEAD_MS);
      const isWatching = [...this.adopted.values()].some((member) => !member.ready);
      if (isWatching || this.handled !== follower.position) return;
      // Nothing would wake it if the worker of a running task died.
      if (restFor < idleMs || this.claims.holders().size > 0) this.setTimer(idleMs, rest);
      else {
        this.restFor = restFor;
        this.stop();
      }
    };
    this.isCheckpointDue = false;
    // `seen` must wait for the jobs of hooks. The counts must not, since adding a large group's jobs takes a minute.
    const { seen, ...standing } = checkpoint;
    if (!writes.isIdle) writes.push(() => leases.checkpoint(lease, { seen }));
    void writes.include(leases.checkpoint(lease, writes.isIdle ? checkpoint : standing));
    this.setTimer(idleMs, rest);
  }
}
