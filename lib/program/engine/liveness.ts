import { inContext } from '../../shared/util/async-context.js';
import { real } from '../../shared/util/timers.js';
import type { Workflow } from '../graph/model.js';
import { isAtRest } from '../graph/tree.js';

const FIRST_CHECK_MS = 20;
const LONGEST_CHECK_MS = 250;
/** `idle()` and `close()` wait this long for a reader that has stopped, in case it is only slow. */
const PATIENCE_MS = 1000;

/**
 * The workflows that have not finished. They keep the process alive, since threads never do. The exception is when they
 * are "at rest": all that is left waits for iterators that nobody is reading, and that may have been abandoned.
 */
export class Liveness {
  readonly workflows: Workflow[] = [];
  /** How many of the workflows keep the process alive. */
  private holders = 0;
  private retained = 0;
  private readonly waiters: (() => void)[] = [];
  private keepAlive: NodeJS.Timeout | undefined = undefined;
  private isHeld = false;
  /** The workflows whose pace a reader sets. Rest is possible only while there is one. */
  private readonly paced = new Set<Workflow>();
  private lastPaced: Workflow | undefined = undefined;
  private restingSince: number | undefined = undefined;
  private checkTimer: NodeJS.Timeout | undefined = undefined;
  private checkMs = FIRST_CHECK_MS;

  get isIdle(): boolean {
    return this.workflows.length === 0 && this.retained === 0;
  }

  add(workflow: Workflow): void {
    workflow.liveIndex = this.workflows.push(workflow) - 1;
    if (holdsProcess(workflow)) this.holders++;
    this.noteActivity();
    this.update();
  }

  remove(workflow: Workflow): void {
    if (workflow.liveIndex < 0) return;
    const last = this.workflows.pop() as Workflow;
    if (last !== workflow) {
      this.workflows[workflow.liveIndex] = last;
      last.liveIndex = workflow.liveIndex;
    }
    workflow.liveIndex = -1;
    if (holdsProcess(workflow)) this.holders--;
    if (this.paced.size > 0 && this.paced.delete(workflow)) this.lastPaced = undefined;
    this.noteActivity();
    this.update();
  }

  /** A reader has come to the workflow, or has asked it for more. */
  pace(workflow: Workflow): void {
    if (workflow !== this.lastPaced && !workflow.finished) {
      this.paced.add(workflow);
      this.lastPaced = workflow;
      this.checkRestIn(FIRST_CHECK_MS);
    }
    this.noteActivity();
  }

  /** Ends the rest, if any: work was added, a workflow finished or a reader moved, so tasks may be running again. */
  noteActivity(): void {
    if (this.restingSince === undefined) return;
    this.restingSince = undefined;
    this.checkRestIn(FIRST_CHECK_MS);
    this.update();
  }

  /** Keeps the app busy for work that is not a workflow, such as a write to a broker. Call the result once, to end. */
  retain(): () => void {
    this.retained++;
    this.update();
    return () => {
      this.retained--;
      this.update();
    };
  }

  async idle(): Promise<void> {
    // The code that awaited the last result runs first, and may submit more.
    while (!this.isDone) {
      await new Promise<void>((resolve) => {
        this.waiters.push(() => real.setImmediate(resolve));
        this.checkRestIn(FIRST_CHECK_MS);
        this.update();
      });
    }
  }

  private get isDone(): boolean {
    const hasRested = this.restingSince !== undefined && real.now() - this.restingSince >= PATIENCE_MS;
    return this.retained === 0 && (this.workflows.length === 0 || hasRested);
  }

  close(): void {
    if (this.isHeld) return;
    real.clearTimeout(this.keepAlive);
    real.clearTimeout(this.checkTimer);
    this.keepAlive = this.checkTimer = undefined;
  }

  private update(): void {
    if (this.waiters.length > 0 && this.isDone) for (const waiter of this.waiters.splice(0)) waiter();
    const holds = (this.holders > 0 && this.restingSince === undefined) || this.retained > 0 || this.waiters.length > 0;
    if (holds === this.isHeld) return;
    this.isHeld = holds;
    this.keepAlive ??= inContext(undefined, () => real.setInterval(ignore, 2 ** 30));
    if (holds) this.keepAlive.ref();
    else this.keepAlive.unref();
  }

  private checkRestIn(milliseconds: number): void {
    if (this.paced.size === 0 || (this.checkTimer !== undefined && this.checkMs <= milliseconds)) return;
    real.clearTimeout(this.checkTimer);
    this.checkMs = milliseconds;
    this.checkTimer = inContext(undefined, () => real.setTimeout(this.checkRest, milliseconds).unref());
  }

  private readonly checkRest = (): void => {
    const start = real.now();
    this.checkTimer = undefined;
    if (this.paced.size > 0 && [...this.paced].every(isAtRest) && this.workflows.every(isAtRest))
      this.restingSince ??= start;
    this.update();
    if (this.restingSince !== undefined && this.waiters.length === 0) return;
    // A check walks every workflow, so checks are spaced to take at most about 1% of the time.
    this.checkRestIn(Math.max(Math.min(this.checkMs * 1.25, LONGEST_CHECK_MS), (real.now() - start) * 100));
  };
}

function ignore(): void {}

/** An eager task is ordinary code, which keeps the process alive by itself. A broker's workflow goes on without it. */
function holdsProcess({ dispatcher }: Workflow): boolean {
  return !dispatcher.isEager && dispatcher.remote === undefined;
}
