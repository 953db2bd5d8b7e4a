import {
  AppClosedError,
  type Node,
  newId,
  onAbort,
  type RevokeOptions,
  toError,
  toMs,
} from '../../contracts/addons.js';
import type { Plan, Source } from '../../contracts/broker.js';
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
  startsChild(stored: Promise<unknown>): void;
}

/** The mirror in the process that submits a workflow. It has the graph before Redis does. */
export class Submission extends Mirror {
  readonly result: Source;
  /** Revokes that come before it is sent. They are stored with it, or a worker could be quicker. */
  private earlyRevokes: [readonly Node[], RevokeOptions][] | undefined = [];
  private wasRevokedEarly = false;
  /** Whoever asks whether it was accepted is told of a refusal, so that need not go to stderr too. */
  private isAsked = false;
  private contents: (StoredPlan & { header: PlanEntry }) | undefined;

  constructor(
    session: Session,
    root: Plan,
    private readonly parent: Parent | undefined,
  ) {
    super(session, newId());
    const { engine, settings } = session;
    const stored = storePlan(root, engine, settings.maxPayload);
    const keepFor = toMs(engine.conf.resultExpires);
    const header: PlanEntry = { kind: 'plan', format: FORMAT, plan: stored.plan, keepFor, ancestry: parent?.ancestry };
    this.contents = { ...stored, header };
    this.begin(header);
    this.result = this.workflow.root.tail;
  }

  /** `stored` is the request that calls `write`. */
  start(stored: Promise<unknown>): void {
    const { signals } = this.contents as StoredPlan;
    this.stored = stored;
    this.session.engine.liveness.add(this.workflow);
    this.workflow.start();
    for (const [signal, id] of signals) {
      const revoke = (): void => this.find(id)?.revoke({ terminate: true, reason: signal.reason });
      if (signal.aborted) revoke();
      else void this.over.then(onAbort(signal, revoke));
    }
  }

  async write(deadline?: Deadline): Promise<void> {
    const { header, running, adoptions } = this.contents as StoredPlan & { header: PlanEntry };
    const { session, parent, id: workflow } = this;
    const { submissions } = session.store;
    await Promise.allSettled(running.map((source) => source.accepted()));
    const revokes = (this.earlyRevokes ?? []).map(([nodes, options]) => this.revocation(nodes, options));
    const entries: LogEntry[] = [header, ...adoptions, ...revokes.map(({ entry }) => entry)];
    const names = [...this.host.names.keys()];
    this.earlyRevokes = this.contents = undefined;
    this.wasSent = true;
    this.wasRevokedEarly = revokes.length > 0;
    await submissions.create(
      {
        workflow,
        entries,
        names,
        marks: [
          ...revokes.flatMap(({ marks }) => marks),
          ...stampMarks([...stampsOf(header.plan), ...(header.ancestry?.stamps ?? [])]),
        ],
        label: this.workflow.root.label(),
        about: {
          id: this.result.id,
          tasks: header.plan.tasks.map(({ name }) => name),
          stamps: [...new Set(stampsOf(header.plan))].slice(0, MOST_STAMPS_LISTED),
          parent: header.ancestry?.rootId,
        },
        ...this.standing,
        parent: parent && { ...parent.data, child: this.result.id },
      },
      deadline,
    );
    // If this fails, the result is only kept for longer.
    session.request('confirm a submission', () => submissions.confirm(workflow, names)).catch(() => {});
  }

  /** Follows it once it is in Redis. A submission that nobody awaits must not be lost without a word. */
  async followOnceStored(): Promise<void> {
    try {
      await this.stored;
    } catch (error) {
      this.workflow.observed ||= this.isAsked;
      if (!this.workflow.observed && !(error instanceof AppClosedError))
        this.session.store.link.warn('Work was not submitted', error);
      return this.abandon(toError(error));
    }
    this.follower.position = 1;
    await this.follow();
    if (this.wasRevokedEarly) await this.publish().catch(() => {});
  }

  override accepted(): Promise<void> {
    this.isAsked = true;
    return super.accepted();
  }

  override revokeNodes(nodes: readonly Node[], options: RevokeOptions): void {
    if (this.earlyRevokes) this.earlyRevokes.push([nodes, options]);
    else super.revokeNodes(nodes, options);
  }
}
