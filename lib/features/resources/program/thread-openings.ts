import type { TaskNode } from '../../../program/graph/model.js';
import { Phase, phaseOf } from '../../../program/pool/sent-jobs.js';
import type { OpeningState } from '../../nested-calls/protocol.js';
import { survey } from '../standstill.js';
import { type Awaited, allWaitingFor, needsItself, startedBy } from '../waits.js';

/**
 * A task that needs a resource may find it unopened on each new thread, so that no cycle ever closes. This many
 * openings of one name, each waiting for the next, are taken to go on without end.
 */
const MOST_NESTED = 8;

class RemoteOpening implements Awaited {
  tickets: readonly number[] = [];

  constructor(
    readonly name: string,
    private readonly taskOf: (ticket: number) => object | undefined,
  ) {}

  waiters(): object[] {
    return this.tickets.flatMap((ticket) => this.taskOf(ticket) ?? []);
  }
}

/** The program's record of the resources that are opening in one thread, and that have started tasks. */
export class ThreadOpenings {
  private readonly byId = new Map<number, RemoteOpening>();

  constructor(private readonly taskOf: (ticket: number) => object | undefined) {}

  /** Call before an opening starts a workflow. Returns the function to call with that workflow. */
  willStart(state: OpeningState): (workflow: object) => void {
    const opening = this.update(state);
    const nested = [...allWaitingFor(opening)].filter(
      (each) => each instanceof RemoteOpening && each.name === opening.name,
    );
    if (nested.length >= MOST_NESTED) throw needsItself(opening.name);
    return (workflow) => void startedBy.set(workflow, opening);
  }

  /** The tickets of those of the opening's waiters that it waits for in turn. */
  awaitedWaiters(state: OpeningState): number[] {
    const opening = this.update(state);
    return opening.tickets.filter((ticket) => {
      const task = this.taskOf(ticket);
      return task !== undefined && allWaitingFor(task).has(opening);
    });
  }

  /** `Survey.progress`, or `undefined` if the opening is busy. The tasks with `busyTickets` have eager work running. */
  standstillOf(id: number, busyTickets: readonly number[]): number | undefined {
    const opening = this.byId.get(id);
    if (opening === undefined) return undefined;
    const working = new Set(busyTickets.map(this.taskOf));
    const isSuspended = (task: object): boolean => !working.has(task) && phaseOf(task as TaskNode) === Phase.Suspended;
    const { busy, progress } = survey(opening, isSuspended);
    return busy.has(opening) ? undefined : progress;
  }

  forget(id: number): void {
    const opening = this.byId.get(id);
    if (opening !== undefined) opening.tickets = [];
    this.byId.delete(id);
  }

  private update([id, name, tickets]: OpeningState): RemoteOpening {
    const opening = this.byId.get(id) ?? new RemoteOpening(name, this.taskOf);
    this.byId.set(id, opening);
    opening.tickets = tickets;
    return opening;
  }
}
