import { inContext } from '../../shared/util/async-context.js';
import { real } from '../../shared/util/timers.js';
import type { Workflow } from '../graph/model.js';
import { isAtRest } from '../graph/tree.js';

const FIRST_LOOK_MS = 20;
const LONGEST_LOOK_MS = 250;
/** `idle()` and `close()` wait this long for a reader that has stopped, in case it is only slow. */
const PATIENCE_MS = 1000;

/**
 * The workflows that have not finished. While there is one the process lives, since threads never keep it alive.
 * The exception is rest: all that is left waits for iterators that nobody is reading, which may have been dropped.
 */
export class Liveness {
  readonly workflows: Workflow[] = [];
  /** How many of them keep the process alive. */
  private holding = 0;
  private others = 0;
  private readonly waiters: (() => void)[] = [];
  private keepAlive: NodeJS.Timeout | undefined = undefined;
  private isHeld = false;
  /** Those whose pace a reader sets. Only while there is one can there be rest. */
  private readonly paced = new Set<Workflow>();
  private lastPaced: Workflow | undefined = undefined;
  private restingSince: number | undefined = undefined;
  private lookTimer: NodeJS.Timeout | undefined = undefined;
  private lookMs = FIRST_LOOK_MS;

  get isIdle(): boolean {
    return this.workflows.length === 0 && this.others === 0;
  }

  add(workflow: Workflow): void {
    workflow.liveIndex = this.workflows.push(workflow) - 1;
    if (holdsProcess(workflow)) this.holding++;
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
    if (holdsProcess(workflow)) this.holding--;
    if (this.paced.size > 0 && this.paced.delete(workflow)) this.lastPaced = undefined;
    this.noteActivity();
    this.update();
  }

  /** A reader has come to the workflow, or has asked it for more. */
  pace(workflow: Workflow): void {
    if (workflow !== this.lastPaced && !workflow.finished) {
      this.paced.add(workflow);
      this.lastPaced = workflow;
      this.lookIn(FIRST_LOOK_MS);
    }
    this.noteActivity();
  }

  /** Something has happened that may be work. */
  noteActivity(): void {
    if (this.restingSince === undefined) return;
    this.restingSince = undefined;
    this.lookIn(FIRST_LOOK_MS);
    this.update();
  }

  /** For work that is not a workflow here, such as a write to a broker. Call the result once. */
  retain(): () => void {
    this.others++;
    this.update();
    return () => {
      this.others--;
      this.update();
    };
  }

  async idle(): Promise<void> {
    // The code that awaited the last result runs first, and may submit more.
    while (!this.isDone) {
      await new Promise<void>((resolve) => {
        this.waiters.push(() => real.setImmediate(resolve));
        this.lookIn(FIRST_LOOK_MS);
        this.update();
      });
    }
  }

  private get isDone(): boolean {
    const hasRested = this.restingSince !== undefined && real.now() - this.restingSince >= PATIENCE_MS;
    return this.others === 0 && (this.workflows.length === 0 || hasRested);
  }

  close(): void {
    if (this.isHeld) return;
    real.clearTimeout(this.keepAlive);
    real.clearTimeout(this.lookTimer);
    this.keepAlive = this.lookTimer = undefined;
  }

  private update(): void {
    if (this.waiters.length > 0 && this.isDone) for (const waiter of this.waiters.splice(0)) waiter();
    const holds = (this.holding > 0 && this.restingSince === undefined) || this.others > 0 || this.waiters.length > 0;
    if (holds === this.isHeld) return;
    this.isHeld = holds;
    this.keepAlive ??= inContext(undefined, () => real.setInterval(ignore, 2 ** 30));
    if (holds) this.keepAlive.ref();
    else this.keepAlive.unref();
  }

  private lookIn(milliseconds: number): void {
    if (this.paced.size === 0 || (this.lookTimer !== undefined && this.lookMs <= milliseconds)) return;
    real.clearTimeout(this.lookTimer);
    this.lookMs = milliseconds;
    this.lookTimer = inContext(undefined, () => real.setTimeout(this.look, milliseconds).unref());
  }

  private readonly look = (): void => {
    const start = real.now();
    this.lookTimer = undefined;
    if (this.paced.size > 0 && [...this.paced].every(isAtRest) && this.workflows.every(isAtRest))
      this.restingSince ??= start;
    this.update();
    if (this.restingSince !== undefined && this.waiters.length === 0) return;
    // Looking walks the workflows, and is to take little of the time.
    this.lookIn(Math.max(Math.min(this.lookMs * 1.25, LONGEST_LOOK_MS), (real.now() - start) * 100));
  };
}

function ignore(): void {}

/** An eager task is ordinary code, which keeps the process alive by itself. A broker's workflow goes on without it. */
function holdsProcess({ dispatcher }: Workflow): boolean {
  return !dispatcher.isEager && dispatcher.remote === undefined;
}
