import { Deque } from '../../shared/util/deque.js';
import { Status } from '../../shared/util/status.js';
import type { Workflow } from '../graph/model.js';
import type { Work } from './slice.js';

/** Work that is nested deeper than this shares one lane. */
const DEEPEST = 32;

/**
 * The ready work of one workflow and its descendants, at one priority. The most deeply nested work goes first, so that
 * tasks which have begun get their children's results before more tasks begin.
 */
export class FamilyQueue {
  size = 0;
  /** The work at each depth, in order. The last lane is empty only if it is the only one. */
  private readonly lanes = [new Deque<Work>()];

  constructor(readonly family: Workflow) {}

  push(work: Work): void {
    this.laneFor(work).push(work);
  }

  unshift(work: Work): void {
    this.laneFor(work).unshift(work);
  }

  /** Call only while `size` is above 0. */
  peek(): Work {
    return this.lanes[this.lanes.length - 1].peek() as Work;
  }

  shift(): void {
    const { lanes } = this;
    lanes[lanes.length - 1].shift();
    this.size--;
    while (lanes.length > 1 && lanes[lanes.length - 1].size === 0) lanes.pop();
  }

  /** Sends the first work to the back while its parent has ended, or tasks that each start the next would starve all. */
  demoteOrphans(): void {
    while (this.lanes.length > 1 && !hasLiveParent(this.peek().workflow)) {
      const work = this.peek();
      this.shift();
      this.push(work);
    }
  }

  /** Counts the work in `size`. */
  private laneFor({ workflow }: Work): Deque<Work> {
    const { lanes } = this;
    let depth = 0;
    for (let at = workflow; depth < DEEPEST && hasLiveParent(at); depth++) at = at.parent.workflow;
    while (lanes.length <= depth) lanes.push(new Deque());
    this.size++;
    return lanes[depth];
  }
}

function hasLiveParent(workflow: Workflow): workflow is Workflow & { parent: NonNullable<Workflow['parent']> } {
  return workflow.parent?.status === Status.Started;
}
