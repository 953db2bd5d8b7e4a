import { Deque } from '../../shared/util/deque.js';
import { Status } from '../../shared/util/status.js';
import { real } from '../../shared/util/timers.js';
import type { Workflow } from '../graph/model.js';
import { hasParents } from './known-parents.js';
import type { Work } from './slice.js';

/** Work that is nested deeper than this shares one lane. */
const DEEPEST = 32;

/** Parents that deeper work has passed still get turns: the first few soon, and later ones after ever longer waits. */
const FEW_PARENTS = 16;
const SHORTEST_WAIT_MS = 20;
const WAIT_GROWTH_MS = 100;

/**
 * The ready work of one workflow and its descendants, at one priority. The depths of nesting take turns. More parents
 * begin only when nothing deeper waits, so that those which have begun finish first, or when they have waited long.
 */
export class FamilyQueue {
  size = 0;
  /** The work at each depth, in order. The last lane is empty only if it is the only one. */
  private readonly lanes = [new Deque<Work>()];
  /** The depth whose turn it is. */
  private turn = 0;
  /** Since when parents have been passed, how many turns they have had all the same, and whether they are owed one. */
  private passedSince: number | undefined = undefined;
  private parentTurns = 0;
  private owesParents = false;

  constructor(readonly family: Workflow) {}

  push(work: Work): void {
    this.laneFor(work).push(work);
  }

  unshift(work: Work): void {
    this.laneFor(work).unshift(work);
  }

  /** Call only while `size` is above 0. */
  peek(): Work {
    const { lanes } = this;
    for (; ; this.turn++) {
      if (this.turn >= lanes.length) this.turn = 0;
      const work = lanes[this.turn].peek();
      if (work === undefined) continue;
      if (this.turn > 0 && !hasLiveParent(work.workflow)) {
        // Nothing waits for it, so it goes to the back. Tasks that each start the next would otherwise starve the rest.
        this.removeFirst();
        this.push(work);
      } else if (this.owesParents || !this.isPassed(work)) return work;
    }
  }

  /** Ends the turn of the work that `peek` gave, and with `isUsedUp` removes it. */
  advance(isUsedUp: boolean): void {
    if (this.lanes.length > 1) this.timeParents();
    if (isUsedUp) this.removeFirst();
    this.turn++;
  }

  private isPassed(work: Work): boolean {
    return this.turn < this.lanes.length - 1 && hasParents(work);
  }

  private timeParents(): void {
    const now = real.now();
    if (this.isPassed(this.lanes[this.turn].peek() as Work)) {
      this.parentTurns++;
      this.passedSince = now;
    }
    this.passedSince ??= now;
    const waitMs = SHORTEST_WAIT_MS + Math.max(this.parentTurns - FEW_PARENTS, 0) * WAIT_GROWTH_MS;
    this.owesParents = now - this.passedSince > waitMs;
  }

  private removeFirst(): void {
    const { lanes } = this;
    lanes[this.turn].shift();
    this.size--;
    while (lanes.length > 1 && lanes[lanes.length - 1].size === 0) lanes.pop();
  }

  /** Counts the work in `size`. */
  private laneFor({ workflow }: Work): Deque<Work> {
    const { lanes } = this;
    let depth = 0;
    for (let at = workflow; depth < DEEPEST && hasLiveParent(at); depth++) at = at.parent.workflow;
    if (lanes.length === 1 && depth > 0) {
      this.passedSince = undefined;
      this.parentTurns = 0;
      this.owesParents = false;
    }
    while (lanes.length <= depth) lanes.push(new Deque());
    this.size++;
    return lanes[depth];
  }
}

function hasLiveParent(workflow: Workflow): workflow is Workflow & { parent: NonNullable<Workflow['parent']> } {
  return workflow.parent?.status === Status.Started;
}
