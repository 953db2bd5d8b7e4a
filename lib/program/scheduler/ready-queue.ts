import { Deque } from '../../shared/util/deque.js';
import { MaxHeap } from '../../shared/util/max-heap.js';
import { Status } from '../../shared/util/status.js';
import type { TaskNode, Workflow } from '../graph/model.js';
import { FamilyQueue } from './family-queue.js';
import { countOf, type Work } from './slice.js';

/** Where workflows or queues take turns, a turn is no more rows than this. */
export const ROWS_IN_A_TURN = 64;

/**
 * Where more workflows wait than this, those that have begun do not simply take turns with them, since each that begins
 * holds memory. Chains do not make way between steps, and children go first.
 */
const FEW_RIVALS = 16;
/** The most turns that one workflow's children take out of order, so that it starves no other. */
const MOST_EXTRA_TURNS = 64;

class Level {
  readonly turns = new Deque<TaskNode | FamilyQueue>();
  familyQueues: Map<Workflow, FamilyQueue> | undefined = undefined;
  latest: FamilyQueue | undefined = undefined;

  constructor(readonly priority: number) {}
}

/**
 * Work that could start now. Higher priority goes first. Within one priority, workflows take turns, so a huge
 * fan-out does not starve a later small one. A revoked task stays until it reaches the front, which keeps a mass
 * revoke linear.
 */
export class ReadyQueue {
  /** How many tasks and rows wait. Revoked ones count until they reach the front. */
  size = 0;
  private readonly levels = new MaxHeap<Level>();
  private readonly byPriority = new Map<number, Level>();
  private readonly extraTurns = new WeakMap<Workflow, number>();

  /** `ahead` puts the work before the rest of its family's, so that a chain which has begun finishes first. */
  push(work: Work, ahead = false): void {
    const level = this.level(work.priority);
    this.size += countOf(work);
    if (isSingleTask(work)) level.turns.push(work as TaskNode);
    else if (ahead) this.familyQueue(level, work, false).unshift(work);
    else this.familyQueue(level, work, false).push(work);
  }

  /** Undoes `shift`. */
  putBack(work: Work): void {
    const level = this.level(work.priority);
    this.size += countOf(work);
    if (isSingleTask(work)) level.turns.unshift(work as TaskNode);
    else this.familyQueue(level, work, true).unshift(work);
  }

  peek(): Work | undefined {
    for (let level = this.top(); level !== undefined; level = this.top()) {
      const first = firstIn(level);
      const before = countOf(first);
      const work = first.kind === 'slice' ? first.front() : first.status < Status.Success ? first : undefined;
      this.size -= before - (work === undefined ? 0 : countOf(first));
      if (work !== undefined) return work;
      this.advance(level, true);
    }
    return undefined;
  }

  /** The next task, or the next slice of at most `rows` rows. */
  shift(): TaskNode | undefined;
  shift(rows: number): Work | undefined;
  shift(rows = 0): Work | undefined {
    if (this.peek() === undefined) return undefined;
    const level = this.levels.peek() as Level;
    const first = firstIn(level);
    const work =
      first.kind === 'slice' ? first.split(level.turns.size > 1 ? Math.min(rows, ROWS_IN_A_TURN) : rows) : first;
    this.size -= countOf(work);
    this.advance(level, first.kind !== 'slice' || first.from === first.to);
    return work;
  }

  /** True if another workflow, of that priority or a higher one, should have a turn before the family's next step. */
  hasRival(family: Workflow, priority: number): boolean {
    const level = this.peek() && this.top();
    if (level === undefined || level.priority < priority) return false;
    const { turns } = level;
    const first = turns.peek();
    const rival = first instanceof FamilyQueue && first.family === family ? turns.at(1) : first;
    return rival instanceof FamilyQueue ? turns.size <= FEW_RIVALS : rival !== undefined;
  }

  /** Ends the turn of the first in line. With `isUsedUp`, its first piece of work is removed. */
  private advance(level: Level, isUsedUp: boolean): void {
    const first = level.turns.peek();
    if (first instanceof FamilyQueue) {
      first.advance(isUsedUp);
      if (first.size > 0 && (level.turns.size === 1 || this.goesFirst(level, first.peek()))) return;
    }
    const turn = level.turns.shift();
    if (!(turn instanceof FamilyQueue)) return;
    if (turn.size > 0) level.turns.push(turn);
    else {
      level.familyQueues?.delete(turn.family);
      if (level.latest === turn) level.latest = undefined;
    }
  }

  /** True if the work is a task's child, and is given a turn before a crowd of other workflows. */
  private goesFirst({ turns }: Level, { workflow }: Work): boolean {
    if (turns.size <= FEW_RIVALS || workflow.family === workflow) return false;
    const taken = this.extraTurns.get(workflow.family) ?? 0;
    this.extraTurns.set(workflow.family, taken + 1);
    return taken < MOST_EXTRA_TURNS;
  }

  /** The highest level that has work. The last level is kept when it empties, since most programs use one priority. */
  private top(): Level | undefined {
    const { levels } = this;
    for (let level = levels.peek(); level !== undefined; level = levels.peek()) {
      if (level.turns.size > 0) return level;
      if (levels.size === 1) break;
      levels.removeTop();
      this.byPriority.delete(level.priority);
    }
    return undefined;
  }

  private level(priority: number): Level {
    const top = this.levels.peek();
    let level = top?.priority === priority ? top : this.byPriority.get(priority);
    if (level === undefined) {
      level = new Level(priority);
      this.levels.push(level);
      this.byPriority.set(priority, level);
    }
    return level;
  }

  private familyQueue(level: Level, work: Work, isPutBack: boolean): FamilyQueue {
    const { family } = work.workflow;
    if (level.latest?.family === family) return level.latest;
    level.familyQueues ??= new Map();
    let familyQueue = level.familyQueues.get(family);
    if (familyQueue === undefined) {
      familyQueue = new FamilyQueue(family);
      level.familyQueues.set(family, familyQueue);
      if (isPutBack || this.goesFirst(level, work)) level.turns.unshift(familyQueue);
      else level.turns.push(familyQueue);
    }
    level.latest = familyQueue;
    return familyQueue;
  }
}

/** A workflow of one task takes its turn directly, with no `FamilyQueue`. */
function isSingleTask({ workflow }: Work): boolean {
  return workflow.size === 1 && workflow.family === workflow;
}

function firstIn({ turns }: Level): Work {
  const turn = turns.peek() as TaskNode | FamilyQueue;
  return turn instanceof FamilyQueue ? turn.peek() : turn;
}
