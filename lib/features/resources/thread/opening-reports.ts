import { Job } from '../../../../workers/job.js';
import { currentWaiter } from '../../../shared/util/task-context.js';
import type { OpeningState } from '../../nested-calls/protocol.js';
import type { Calls } from '../../nested-calls/thread/calls.js';
import { Opening } from '../opening.js';
import { type Awaited, allWaitingFor, type WaitClient } from '../waits.js';

/** Describes this thread's openings to the program. */
export class OpeningReports implements WaitClient {
  private readonly ids = new Map<Awaited, number>();
  private lastId = 0;

  constructor(private readonly calls: Calls) {}

  /** The state of the opening whose code is running, if any. */
  current(): OpeningState | undefined {
    const waiter = currentWaiter();
    return waiter instanceof Opening && !waiter.isOver ? this.stateOf(waiter, jobsWaitingFor(waiter)) : undefined;
  }

  jobsAwaitedBy(opening: Awaited): Job[] {
    if (!this.ids.has(opening)) return [];
    const jobs = jobsWaitingFor(opening);
    const awaited = new Set(this.calls.ask('awaitedWaiters', this.stateOf(opening, jobs)));
    return jobs.filter(({ ticket }) => awaited.has(ticket));
  }

  standstillOf(opening: Awaited, busy: ReadonlySet<object>): number | undefined {
    const id = this.ids.get(opening);
    if (id === undefined) return 0;
    const tickets = [...busy].filter((each) => each instanceof Job).map(({ ticket }) => ticket);
    return this.calls.ask('standstillOf', id, tickets);
  }

  forget(opening: Awaited): void {
    const id = this.ids.get(opening);
    if (id !== undefined) this.calls.request('forgetOpening', id);
    this.ids.delete(opening);
  }

  private stateOf(opening: Awaited, jobs: readonly Job[]): OpeningState {
    const id = this.ids.get(opening) ?? ++this.lastId;
    this.ids.set(opening, id);
    return [id, opening.name, jobs.map(({ ticket }) => ticket)];
  }
}

function jobsWaitingFor(opening: Awaited): Job[] {
  return [...allWaitingFor(opening)].filter((each) => each instanceof Job);
}
