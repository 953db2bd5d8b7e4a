import type { Table, TaskNode } from '../../../program/graph/model.js';
import { Phase, phaseOf, type SentJobs } from '../../../program/pool/sent-jobs.js';
import { isKnownParent, noteParent } from '../../../program/scheduler/known-parents.js';
import { definitionsOf, type Work } from '../../../program/scheduler/slice.js';
import { type Packed, sizeOf } from '../../../shared/codec/parcel.js';

/**
 * Tells whether new work would endanger the tasks already in one thread. Two kinds of task are known to risk their
 * thread: one whose time limit may have it killed, and a heavy one, whose arguments may not fit its heap.
 * Processes are chosen for tasks that may crash, so there any task that does its own work is a third kind.
 */
export class Hazards {
  /** The tasks in this thread that wait for other tasks, or are about to. */
  private readonly parents = new Set<TaskNode>();
  private longestParentLimit = 0;
  private heavy: TaskNode | undefined = undefined;

  constructor(
    private readonly jobs: SentJobs,
    readonly heavyBytes: number,
    private readonly expectsCrashes: boolean,
  ) {}

  /** The job with huge arguments that has the thread to itself, until it ends or waits. */
  get heavyJob(): TaskNode | undefined {
    const { heavy } = this;
    return heavy !== undefined && phaseOf(heavy) !== Phase.Suspended ? heavy : undefined;
  }

  isHeavy(work: Work | Table): boolean {
    if (work.kind === 'task') {
      // Only a bound task is sent its headers.
      const headers = work.definition.settings.bind ? work.scope.headers : undefined;
      return weightOf(work.args) + sizeOf(work.options?.kwargs) + sizeOf(headers) >= this.heavyBytes;
    }
    const { input, steps, group } = work.kind === 'slice' ? work.table : work;
    const headers = steps.some(({ task }) => task.settings.bind) ? group.memberScope.headers : undefined;
    return weightOf(input) + sizeOf(headers) >= this.heavyBytes;
  }

  /** A time limit endangers only a parent with a longer limit, since any other parent would time out first. */
  isEndangeredBy(work: Work | Table): boolean {
    if (this.jobs.size === 0) return false;
    if (this.expectsCrashes && this.parents.size > 0 && !definitionsOf(work).every(isKnownParent)) return true;
    return (this.parents.size > 0 && shortestLimitOf(work) < this.longestParentLimit) || this.isHeavy(work);
  }

  /** True if a parent here would be safe in `other`, and came here only because it was not yet known to start tasks. */
  hasMisplacedParent(other: Hazards): boolean {
    return this.expectsCrashes && [...this.parents].some((parent) => !other.isEndangeredBy(parent));
  }

  sent(task: TaskNode): void {
    if (this.isHeavy(task)) this.heavy = task;
  }

  /** Call when a task starts another. A wait alone does not show that: a generator also waits, for its reader. */
  startsOthers(task: TaskNode): void {
    noteParent(task.definition);
    this.waits(task);
  }

  waits(task: TaskNode): void {
    this.parents.add(task);
    this.longestParentLimit = Math.max(this.longestParentLimit, task.timeLimit ?? Infinity);
  }

  left(task: TaskNode): void {
    if (this.heavy === task) this.heavy = undefined;
    if (this.parents.size > 0 && this.parents.delete(task) && this.parents.size === 0) this.longestParentLimit = 0;
  }
}

function weightOf(args: readonly Packed[]): number {
  let bytes = 0;
  for (let i = 0; i < args.length; i++) bytes += sizeOf(args[i]);
  return bytes;
}

function shortestLimitOf(work: Work | Table): number {
  if (work.kind === 'task') {
    // The first task of a canvas with `affinity` chooses the thread for them all.
    const { pin } = work.scope;
    const ofLaterSteps = pin?.thread === undefined ? pin?.shortestLimit : undefined;
    return Math.min(work.timeLimit ?? Infinity, ofLaterSteps ?? Infinity);
  }
  const { group, steps } = work.kind === 'slice' ? work.table : work;
  return group.memberScope.timeLimit ?? Math.min(...steps.map(({ task }) => task.settings.timeLimit ?? Infinity));
}
