import { claim, offer, slotOf } from '../../channel/claims.js';
import { CLAIM_SLOTS } from '../../channel/protocol.js';
import type { TaskNode } from '../../graph/task-node.js';

export const Phase = {
  Away: 0,
  /** In the thread's queue, ready to start. */
  Sent: 1,
  /** In the thread, fused behind a step that has not finished. */
  Following: 2,
  Running: 3,
  /** Waiting for other tasks, and holding no slot. */
  Suspended: 4,
  /** Added to the others for a task that takes no slot. */
  Slotless: 8,
} as const;

const LAST_TICKET = 2 ** 30 - 1;

export function phaseOf(task: TaskNode): number {
  return task.phase & ~Phase.Slotless;
}

/** The tasks that one thread holds, by ticket, and how many are in each phase. */
export class Jobs {
  /** Sent or following, and not seen to start. */
  unstarted = 0;
  size = 0;
  private readonly counts = new Int32Array(16);
  private readonly bySlot = new Array<TaskNode | undefined>(CLAIM_SLOTS).fill(undefined);
  /** Most tasks end before the next starts, so the latest stays out of the Map. */
  private latest: TaskNode | undefined = undefined;
  private readonly earlier = new Map<number, TaskNode>();
  private lastTicket = 0;

  constructor(
    private readonly claims: Int32Array,
    private readonly place: unknown,
  ) {}

  count(phase: number): number {
    return this.counts[phase];
  }

  /** The tasks that hold or want one of the thread's slots. */
  get load(): number {
    return this.counts[Phase.Sent] + this.counts[Phase.Running];
  }

  /** Those, and the ones that need no slot. */
  get active(): number {
    return this.load + this.counts[Phase.Sent | Phase.Slotless] + this.counts[Phase.Running | Phase.Slotless];
  }

  get room(): number {
    return CLAIM_SLOTS / 2 - this.unstarted;
  }

  add(task: TaskNode, phase: number): void {
    let ticket = this.lastTicket;
    do ticket = ticket === LAST_TICKET ? 1 : ticket + 1;
    while (this.bySlot[slotOf(ticket)] !== undefined);
    this.lastTicket = ticket;
    this.bySlot[slotOf(ticket)] = task;
    offer(this.claims, ticket);
    task.place = this.place;
    task.ticket = ticket;
    task.phase = phase;
    this.counts[phase]++;
    this.unstarted++;
    this.size++;
  }

  move(task: TaskNode, phase: number): void {
    this.counts[task.phase]--;
    task.phase = phase | (task.phase & Phase.Slotless);
    this.counts[task.phase]++;
  }

  start(ticket: number): TaskNode {
    const task = this.bySlot[slotOf(ticket)] as TaskNode;
    this.bySlot[slotOf(ticket)] = undefined;
    this.unstarted--;
    this.move(task, Phase.Running);
    if (this.latest !== undefined) this.earlier.set(this.latest.ticket, this.latest);
    this.latest = task;
    return task;
  }

  running(ticket: number): TaskNode | undefined {
    return this.latest?.ticket === ticket ? this.latest : this.earlier.get(ticket);
  }

  allRunning(): TaskNode[] {
    return [...this.earlier.values(), ...(this.latest ? [this.latest] : [])];
  }

  /** Newest first. */
  allUnstarted(): TaskNode[] {
    const tasks: TaskNode[] = [];
    for (let ticket = this.lastTicket; tasks.length < this.unstarted; ticket--) {
      const task = this.bySlot[slotOf(ticket)];
      if (task !== undefined) tasks.push(task);
    }
    return tasks;
  }

  /** False if the thread got there first. */
  takeBack(task: TaskNode): boolean {
    if (phaseOf(task) > Phase.Following || !claim(this.claims, task.ticket)) return false;
    this.remove(task);
    return true;
  }

  remove(task: TaskNode): void {
    if (this.latest === task) this.latest = undefined;
    else if (phaseOf(task) > Phase.Following) this.earlier.delete(task.ticket);
    else {
      this.bySlot[slotOf(task.ticket)] = undefined;
      this.unstarted--;
    }
    this.counts[task.phase]--;
    this.size--;
    task.phase = Phase.Away;
    task.place = undefined;
  }
}
