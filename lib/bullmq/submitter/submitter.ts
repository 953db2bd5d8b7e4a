import { AppClosedError, type RevokeOptions, type TaskNode } from '../../contracts/addons.js';
import {
  type LaunchOptions,
  PendingResult,
  type Plan,
  RetriedMeanwhile,
  type Source,
  StampFilter,
  yieldToExisting,
} from '../../contracts/broker.js';
import { isIncomplete } from '../format/plan.js';
import type { Session } from '../mirror/session.js';
import type { Finder } from './finder.js';
import { LazySubmission } from './lazy-submission.js';
import type { Requests, Work } from './requests.js';
import { type Parent, Submission } from './submission.js';

/** Takes plans to Redis, and holds those that are not there yet. */
export class Submitter {
  private readonly unread = new Set<LazySubmission>();
  private readonly storing = new Set<Promise<unknown>>();

  constructor(
    private readonly session: Session,
    private readonly requests: Requests,
    private readonly finder: Finder,
  ) {}

  launch(plan: Plan, task: TaskNode | undefined, options: LaunchOptions): Source {
    const parent = task && 'startsChild' in task ? (task as unknown as Parent) : undefined;
    if (!isIncomplete(plan)) return this.submit(plan, parent, options);
    const lazy = new LazySubmission(plan);
    this.unread.add(lazy);
    const read = lazy.read(() => this.submit(plan, parent, options, lazy.stampRevokes));
    lazy.bound = this.requests.track(read.finally(() => this.unread.delete(lazy)));
    for (const missed of options.missedRevokes ?? [])
      lazy.revokeStamped(new StampFilter(missed.wanted), missed.options);
    parent?.startsChild(lazy.bound.then(() => (lazy.ready ? undefined : lazy.accepted())));
    return lazy;
  }

  /** The submissions whose lazy sources are still being read. */
  get lazy(): LazySubmission[] {
    return [...this.unread];
  }

  /** Resolves once those that are on their way now have reached Redis, or failed. */
  stored(): Promise<unknown> {
    return Promise.all(this.storing);
  }

  dropLazy(): void {
    for (const lazy of this.lazy) lazy.revoke({ reason: new AppClosedError('The app was closed with force.') });
  }

  private submit(
    plan: Plan,
    parent: Parent | undefined,
    options: LaunchOptions,
    stampRevokes: readonly [StampFilter, RevokeOptions][] = [],
  ): Source {
    const { requests } = this;
    const submission = new Submission(this.session, plan, parent, options);
    const write: Work<string | undefined> = (deadline) => submission.write(deadline);
    const stored = parent ? requests.request('submit work', write) : requests.promptly('submit work', write);
    const result = submission.isProvisional ? this.awaitVerdict(submission, plan, options, stored) : submission.result;
    // In a worker, the coordinator is the one that the app hears from.
    this.finder.keep(submission, submission.start(stored, !requests.isWorker));
    for (const [filter, revokeOptions] of stampRevokes) {
      const nodes = submission.nodesStamped(filter);
      if (nodes.length > 0) submission.revokeNodes(nodes, revokeOptions);
    }
    parent?.startsChild(stored, submission.id);
    const storing: Promise<unknown> = Promise.allSettled([stored]).then(() => this.storing.delete(storing));
    this.storing.add(storing);
    return result;
  }

  /** Only Redis knows whether an id is taken, or a workflow has been retried meanwhile. */
  private awaitVerdict(
    submission: Submission,
    plan: Plan,
    { exclusive }: LaunchOptions,
    stored: Promise<string | undefined>,
  ): Source {
    const { finder, session } = this;
    const own = submission.result;
    const pending = new PendingResult(own.id, own.isGroup);
    // A revoke that is stored with the workflow is sure to come before any worker.
    pending.onEarlyRevoke = (options) => void own.revoke(options);
    const decide = (holder?: string): void => {
      submission.workflow.observed ||= pending.isRead;
      if (holder === undefined) pending.bind(own);
      else if (exclusive === undefined) pending.fail(new RetriedMeanwhile());
      else yieldToExisting(exclusive, plan, pending, session.engine.reservations, (id) => finder.find(id, holder));
    };
    finder.expect(own.id, this.requests.track(stored.then(decide, () => decide())));
    return pending;
  }
}
