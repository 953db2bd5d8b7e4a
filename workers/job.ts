import { NO_ARGS } from '../lib/api/canvas/plan.js';
import type { Packed } from '../lib/shared/codec/parcel.js';
import { ARG_COUNT_SHIFT, type SliceHeader } from '../lib/shared/protocol/messages.js';
import { type Details, type RequestInfo, type RowRequests, requestInRow } from '../lib/shared/runtime/invocation.js';
import { currentTask } from '../lib/shared/util/task-context.js';

/** One task, as the thread holds it. */
export class Job {
  /** The chain's next step, if that was sent along with this job. */
  next: Job | undefined = undefined;
  /** Claimed before its turn. Its input was not sent to the main thread, so the job must never be taken back. */
  claimed = false;
  /** How long the thread had been held up when this job started. */
  heldUpBefore = 0;
  /** When this job last began to wait for other tasks, if it ever has. */
  waitingSince: number | undefined = undefined;

  constructor(
    readonly ticket: number,
    readonly task: number,
    public flags: number,
    readonly details: Details | undefined,
    public args: readonly Packed[],
    private readonly origin: RowOrigin | undefined,
  ) {}

  get hasWaited(): boolean {
    return this.waitingSince !== undefined;
  }

  /** The `self.request` of a bound task that came in a slice. */
  get request(): RequestInfo {
    const { requests, firstTicket, from, width, isChain } = this.origin as RowOrigin;
    const cell = this.ticket - firstTicket;
    return requestInRow(requests, from + Math.floor(cell / width), cell % width, isChain ? width : 0);
  }
}

/** What the jobs of one slice make their requests from. */
interface RowOrigin {
  readonly requests: RowRequests;
  readonly firstTicket: number;
  readonly from: number;
  readonly width: number;
  readonly isChain: boolean;
}

/** The rows of a slice that are still to come. Each becomes a job only when it is next. */
export class Rows {
  private at = 0;

  constructor(
    private ticket: number,
    private left: number,
    private readonly steps: SliceHeader[2],
    private readonly input: readonly Packed[],
    private readonly args: readonly Packed[],
    private readonly origin: RowOrigin | undefined,
  ) {}

  /** The next row's first step, with the others fused behind it. */
  take(): Job | undefined {
    if (this.left === 0) return undefined;
    this.left--;
    const first = this.job(0);
    if (this.input.length > 0) first.args = this.input.concat(first.args);
    if (this.steps.length > 1) this.fuseBehind(first);
    return first;
  }

  private fuseBehind(first: Job): void {
    for (let step = 1, job = first; step < this.steps.length; step++) job = job.next = this.job(step);
  }

  private job(index: number): Job {
    const step = this.steps[index];
    const count = step[1] >> ARG_COUNT_SHIFT;
    const args = count === 1 ? [this.args[this.at]] : count === 0 ? NO_ARGS : this.args.slice(this.at, this.at + count);
    this.at += count;
    return new Job(this.ticket++, step[0], step[1], step[2], args, this.origin);
  }
}

/** The ticket of the task whose code is running, or 0 outside any task. */
export function currentTicket(): number {
  return (currentTask()?.job as Job | undefined)?.ticket ?? 0;
}
