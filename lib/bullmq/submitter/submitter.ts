import { AppClosedError, type RevokeOptions, type TaskNode, toError } from '../../contracts/addons.js';
import {
  type Exclusive,
  type LaunchOptions,
  PendingResult,
  type Plan,
  type Source,
  StampFilter,
  tailOf,
  yieldToExisting,
} from '../../contracts/broker.js';
import { hasLazyGroup } from '../format/plan.js';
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

  launch(plan: Plan, task: TaskNode | undefined, { missedRevokes = [], exclusive }: LaunchOptions): Source {
    const parent = task && 'startsChild' in task ? (task as unknown as Parent) : undefined;
    if (!hasLazyGroup(plan)) return this.submit(plan, parent, exclusive);
    const lazy = new LazySubmission(plan);
    this.unread.add(lazy);
    const read = lazy.read(() => this.submit(plan, parent, exclusive, lazy.stampRevokes));
    lazy.bound = this.requests.track(read.finally(() => this.unread.delete(lazy)));
    for (const { wanted, options } of missedRevokes) lazy.revokeStamped(new StampFilter(wanted), options);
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
    exclusive: Exclusive | undefined,
    stampRevokes: readonly [StampFilter, RevokeOptions][] = [],
  ): Source {
    const { requests, finder } = this;
    const submission = new Submission(this.session, plan, parent);
    const write: Work<string | undefined> = (deadline) => submission.write(deadline, exclusive?.id);
    const stored = parent ? requests.request('submit work', write) : requests.promptly('submit work', write);
    const start = (): Source => {
      // In a worker, the coordinator is the one that the app hears from.
      submission.host.audible = !requests.isWorker;
      finder.keep(submission, submission.start(stored));
      return submission.result;
    };
    const result = exclusive ? this.startIfNew(plan, exclusive, stored, start) : start();
    for (const [filter, options] of stampRevokes) {
      const nodes = submission.nodesStamped(filter);
      if (nodes.length > 0) submission.revokeNodes(nodes, options);
    }
    parent?.startsChild(stored, submission.id);
    const storing: Promise<unknown> = Promise.allSettled([stored]).then(() => this.storing.delete(storing));
    this.storing.add(storing);
    return result;
  }

  /** Only Redis knows whether the id is taken, so the workflow's events wait for its answer. */
  private startIfNew(
    plan: Plan,
    exclusive: Exclusive,
    stored: Promise<string | undefined>,
    start: () => Source,
  ): Source {
    const { finder, session } = this;
    const pending = new PendingResult(exclusive.id, tailOf(plan).kind === 'group');
    const decided = stored.then(
      (holder) => {
        if (holder === undefined) pending.bind(start());
        else yieldToExisting(exclusive, plan, pending, session.engine.reservations, (id) => finder.find(id, holder));
      },
      (error) => pending.refuse(toError(error)),
    );
    finder.expect(exclusive.id, this.requests.track(decided));
    return pending;
  }
}
