import {
  AppClosedError,
  BrokerError,
  type Node,
  newId,
  onAbort,
  type RevokeOptions,
  toError,
  toMs,
} from '../../contracts/addons.js';
import { type Confirmation, confirmation, type LaunchOptions, type Plan, type Source } from '../../contracts/broker.js';
import type { Ancestry, Attempt, LogEntry, PlanEntry } from '../format/entries.js';
import { type StoredPlan, stampsOf, storePlan } from '../format/plan.js';
import { FORMAT } from '../format/version.js';
import { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import type { Deadline } from '../redis/resend-queue.js';
import { stampMarks } from '../store/stamps.js';

/** A map may stamp each member differently, and the monitor's search reads the stamps of many workflows. */
const MOST_STAMPS_LISTED = 50;

/** A running task that starts a workflow. */
export interface Parent {
  readonly data: Attempt;
  readonly ancestry: Ancestry;
  /** Has the task's end written after the child is in Redis. */
  startsChild(stored: Promise<unknown>, workflow?: string): void;
}

/** The mirror in the process that submits a workflow. It has the graph before Redis does. */
export class Submission extends Mirror {
  readonly result: Source;
  /** Revokes that come before it is sent. They are stored with it, or a worker could be quicker. */
  private earlyRevokes: [readonly Node[], RevokeOptions][] | undefined = [];
  /** It was stored with more entries than its plan, which its first counts do not cover. */
  private hasEarlyEntries = false;
  /** Resolves once it has been read back from Redis. */
  private followed: Promise<void> = Promise.resolve();
  /** Whoever asks whether it was accepted is told of a refusal, so that need not go to stderr too. */
  private isAsked = false;
  private readonly signals: StoredPlan['signals'];
  private contents: (StoredPlan & { header: PlanEntry }) | undefined;

  constructor(
    session: Session,
    root: Plan,
    private readonly parent: Parent | undefined,
    private readonly conditions: Pick<LaunchOptions, 'exclusive' | 'claim'>,
  ) {
    super(session, newId());
    this.isProvisional = (conditions.exclusive ?? conditions.claim) !== undefined;
    const { engine, settings } = session;
    const stored = storePlan(root, engine, settings.maxPayload);
    const keepFor = toMs(engine.conf.resultExpires);
    const header: PlanEntry = { kind: 'plan', format: FORMAT, plan: stored.plan, keepFor, ancestry: parent?.ancestry };
    this.contents = { ...stored, header };
    this.signals = stored.signals;
    this.begin(header);
    // Its label is stored before its log is read back, and names the results that it adopts.
    for (const entry of stored.adoptions)
      if (entry.kind === 'adopted') this.member(entry.id).sketch.label = entry.label;
    this.result = this.workflow.root.tail;
  }

  /** `stored` is the request that calls `write`. Resolves once it is followed, or could not be stored. */
  start(stored: Promise<string | undefined>, isAudible: boolean): Promise<void> {
    this.stored = stored;
    this.followed = this.followOnceStored(stored, isAudible);
    this.host.audible = isAudible && !this.isProvisional;
    this.session.engine.liveness.add(this.workflow);
    this.workflow.start();
    for (const [signal, id] of this.signals.splice(0)) {
      const revoke = (): unknown => this.find(id)?.revoke({ terminate: true, reason: signal.reason });
      if (signal.aborted) revoke();
      else void this.over.then(onAbort(signal, revoke));
    }
    return this.followed;
  }

  /** Gives the workflow that keeps its conditions from being met, if there is one. This one is then not stored. */
  async write(deadline?: Deadline): Promise<string | undefined> {
    const { header, running, adoptions } = this.contents as StoredPlan & { header: PlanEntry };
    const { session, parent, id: workflow } = this;
    const { submissions } = session.store;
    await Promise.allSettled(running.map((source) => source.accepted()));
    const revokes = (this.earlyRevokes ?? []).map(([nodes, options]) => this.revocation(nodes, options));
    const entries: LogEntry[] = [header, ...adoptions, ...revokes.map(({ entry }) => entry)];
    const names = [...this.host.names.keys()];
    this.earlyRevokes = this.contents = undefined;
    this.wasSent = true;
    this.hasEarlyEntries = entries.length > 1;
    const holder = await submissions.create(
      {
        workflow,
        entries,
        names,
        unique: this.conditions.exclusive?.id,
        claim: this.conditions.claim,
        marks: [
          ...revokes.flatMap(({ marks }) => marks),
          ...stampMarks([...stampsOf(header.plan), ...(header.ancestry?.stamps ?? [])]),
        ],
        label: this.workflow.root.label(),
        about: {
          id: this.result.id,
          tasks: header.plan.tasks.map(({ name }) => name),
          stamps: [...new Set(stampsOf(header.plan))].slice(0, MOST_STAMPS_LISTED),
          parent: parent?.data.workflow,
        },
        ...this.standing,
        parent: parent && { ...parent.data, child: this.result.id },
      },
      deadline,
    );
    if (holder !== undefined) return holder;
    // If this fails, the result is only kept for longer.
    session.request('confirm a submission', () => submissions.confirm(workflow, names)).catch(() => {});
    return undefined;
  }

  /** Follows it once it is in Redis. A submission that nobody awaits must not be lost without a word. */
  private async followOnceStored(stored: Promise<string | undefined>, isAudible: boolean): Promise<void> {
    try {
      const holder = await stored;
      if (holder !== undefined) return this.abandon(new BrokerError(`Workflow ${holder} stands in its place.`));
      this.endProvisional(isAudible);
    } catch (error) {
      this.endProvisional(false);
      this.workflow.observed ||= this.isAsked;
      if (!this.workflow.observed && !(error instanceof AppClosedError))
        this.session.store.link.warn('Work was not submitted', error);
      return this.abandon(toError(error));
    }
    this.follower.position = 1;
    await this.follow();
    if (this.hasEarlyEntries) await this.publish().catch(() => {});
  }

  /** Its events and its frozen results have waited for this. */
  private endProvisional(isAudible: boolean): void {
    if (!this.isProvisional) return;
    this.isProvisional = false;
    this.host.audible = isAudible;
    for (const [id, node] of this.host.names) this.named(node, id);
    this.workflow.announce(this.workflow.root);
  }

  override revoke(node: Node, options: RevokeOptions): Confirmation {
    return this.earlyRevokes ? this.revokeNodes([node], options) : super.revoke(node, options);
  }

  override accepted(): Promise<void> {
    this.isAsked = true;
    return super.accepted();
  }

  override revokeNodes(nodes: readonly Node[], options: RevokeOptions): Confirmation {
    if (this.earlyRevokes === undefined) return super.revokeNodes(nodes, options);
    this.earlyRevokes.push([nodes, options]);
    return confirmation(Promise.all([this.stored, this.followed]));
  }

  protected override named(node: Node, id: string): void {
    if (!this.isProvisional) super.named(node, id);
  }
}
