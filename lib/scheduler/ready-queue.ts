import type { TaskNode } from '../graph/task-node.js';
import type { Workflow } from '../graph/workflow.js';
import { Status } from '../result/source.js';
import { Deque } from '../util/deque.js';

/** The ready tasks of one workflow and its descendants, at one priority. */
class Lane extends Deque<TaskNode> {
  constructor(readonly family: Workflow) {
    super();
  }
}

class Level {
  readonly turns = new Deque<TaskNode | Lane>();
  readonly lanes = new Map<Workflow, Lane>();
  latest: Lane | undefined = undefined;

  constructor(readonly priority: number) {}
}

/**
 * Tasks that could start now. Higher priority goes first. Within one priority, workflows take turns, so a huge
 * fan-out does not starve a later small one. A revoked task stays until it reaches the front, which keeps a mass
 * revoke linear.
 */
export class ReadyQueue {
  /** Lowest first. */
  private readonly levels: Level[] = [];

  /** `ahead` puts it before the rest of its workflow: for work that was begun, so that it finishes first. */
  push(task: TaskNode, ahead = false): void {
    const level = this.level(task.priority);
    const { family } = task.workflow;
    if (family.size === 1 && family === task.workflow) level.turns.push(task);
    else if (ahead) this.lane(level, family, false).unshift(task);
    else this.lane(level, family, false).push(task);
  }

  /** Undoes `shift`. */
  putBack(task: TaskNode): void {
    const level = this.level(task.priority);
    const { family } = task.workflow;
    if (family.size === 1 && family === task.workflow) level.turns.unshift(task);
    else this.lane(level, family, true).unshift(task);
  }

  peek(): TaskNode | undefined {
    for (let level = this.top(); level !== undefined; level = this.top()) {
      const turn = level.turns.peek() as TaskNode | Lane;
      const task = turn instanceof Lane ? (turn.peek() as TaskNode) : turn;
      if (task.status < Status.Success) return task;
      this.remove(level);
    }
    return undefined;
  }

  shift(): TaskNode | undefined {
    const task = this.peek();
    if (task !== undefined) this.remove(this.levels[this.levels.length - 1]);
    return task;
  }

  private remove(level: Level): void {
    const first = level.turns.peek();
    if (first instanceof Lane) first.shift();
    if (first instanceof Lane && first.size > 0 && level.turns.size === 1) return;
    const turn = level.turns.shift();
    if (!(turn instanceof Lane)) return;
    if (turn.size > 0) level.turns.push(turn);
    else {
      level.lanes.delete(turn.family);
      if (level.latest === turn) level.latest = undefined;
    }
  }

  /** The last level is kept when it empties, since most programs use one priority. */
  private top(): Level | undefined {
    const { levels } = this;
    while (levels.length > 1 && levels[levels.length - 1].turns.size === 0) levels.pop();
    const level = levels[levels.length - 1];
    return level?.turns.size ? level : undefined;
  }

  private level(priority: number): Level {
    const { levels } = this;
    let low = 0;
    for (let high = levels.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (levels[middle].priority === priority) return levels[middle];
      if (levels[middle].priority < priority) low = middle + 1;
      else high = middle;
    }
    levels.splice(low, 0, new Level(priority));
    return levels[low];
  }

  private lane(level: Level, family: Workflow, first: boolean): Lane {
    if (level.latest?.family === family) return level.latest;
    let lane = level.lanes.get(family);
    if (lane === undefined) {
      lane = new Lane(family);
      level.lanes.set(family, lane);
      if (first) level.turns.unshift(lane);
      else level.turns.push(lane);
    }
    level.latest = lane;
    return lane;
  }
}
