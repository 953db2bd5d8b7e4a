import { currentSide } from '../../api/app/side.js';
import { inContext } from '../../shared/util/async-context.js';
import { awaitedByTasks, type Waiter } from '../../shared/util/task-context.js';
import { real } from '../../shared/util/timers.js';
import { survey } from './standstill.js';
import { type Awaited, allWaitingFor, needsItself } from './waits.js';

/** An opening that waits for tasks looks this often whether they wait for it. It takes two looks to be sure. */
const CYCLE_CHECK_MS = 500;

/** The openings on this thread whose `open` is running. */
const underWay = new Set<Opening>();

interface Wait {
  /** Resumes the waiter, while it is suspended. */
  resume: (() => void) | undefined;
  /** Each rejects one of its calls of `get()`. */
  readonly rejects: ((error: Error) => void)[];
}

/** One run of a resource's `open`. While it waits for tasks, the tasks that wait for it give up their slots too. */
export class Opening implements Waiter, Awaited {
  /** The tasks and openings that wait for this one. */
  private readonly waiting = new Map<Waiter, Wait>();
  private waits = 0;
  private timer: NodeJS.Timeout | undefined = undefined;
  /** What the last look saw, if that was a standstill and no wait of this opening has ended since. */
  private lastStandstill: string | undefined = undefined;
  isOver = false;

  constructor(readonly name: string) {}

  /** The running code is this `open`, or a callback that it has left behind. */
  get isCurrent(): boolean {
    return awaitedByTasks.getStore() === this;
  }

  run<Value>(open: () => Value): Value {
    underWay.add(this);
    return awaitedByTasks.run(this, open);
  }

  waiters(): Iterable<Waiter> {
    return this.waiting.keys();
  }

  /** True if `other` is this opening, or this opening waits for it, directly or through other openings. */
  waitsFor(other: Opening): boolean {
    return (
      other === this ||
      [...other.waiters()].some((each) => each instanceof Opening && !each.isOver && this.waitsFor(each))
    );
  }

  /** `reject` is called if this opening turns out to wait for `waiter`. */
  add(waiter: Waiter, reject: (error: Error) => void): void {
    const wait = this.waiting.get(waiter);
    if (wait !== undefined) wait.rejects.push(reject);
    else this.waiting.set(waiter, { resume: this.waits > 0 ? waiter.suspend() : undefined, rejects: [reject] });
    this.watchForCycles();
  }

  suspend(): () => void {
    if (this.waits++ === 0) for (const [waiter, wait] of [...this.waiting]) wait.resume = waiter.suspend();
    this.watchForCycles();
    return () => {
      this.lastStandstill = undefined;
      if (--this.waits === 0) this.resume();
    };
  }

  end(): void {
    this.isOver = true;
    underWay.delete(this);
    this.resume();
    this.waiting.clear();
    currentSide().waits?.forget(this);
  }

  private resume(): void {
    real.clearTimeout(this.timer);
    this.timer = undefined;
    for (const wait of this.waiting.values()) {
      const { resume } = wait;
      wait.resume = undefined;
      resume?.();
    }
  }

  /** A timer, because the wait that closes a cycle may be that of any task in it, on any thread. */
  private watchForCycles(): void {
    if (this.waits === 0 || this.waiting.size === 0) return;
    this.timer ??= inContext(undefined, () => real.setTimeout(() => this.breakCycles(), CYCLE_CHECK_MS));
  }

  private breakCycles(): void {
    this.timer = undefined;
    const awaited = new Set([this, ...(currentSide().waits?.jobsAwaitedBy(this) ?? [])]);
    const stuck = [...this.waiting].filter(([waiter]) => [...allWaitingFor(waiter)].some((each) => awaited.has(each)));
    const standstill = stuck.length > 0 ? this.standstill() : undefined;
    // One look may fall between the end of a task and the next step of the code that awaited it.
    const isSure = standstill !== undefined && standstill === this.lastStandstill;
    this.lastStandstill = isSure ? undefined : standstill;
    for (const [waiter, { resume, rejects }] of isSure ? stuck : []) {
      this.waiting.delete(waiter);
      resume?.();
      for (const reject of rejects) reject(needsItself(this.name));
    }
    this.watchForCycles();
  }

  /** Describes how far the work under this opening has got, or gives `undefined` if some of it may still go on. */
  private standstill(): string | undefined {
    const waiting = allWaitingFor(this);
    if ([...underWay].some((other) => !waiting.has(other) && this.waitsFor(other))) return undefined;
    const { busy, progress } = survey(this);
    if (busy.has(this)) return undefined;
    const { waits } = currentSide();
    const inProgram = waits === undefined ? 0 : waits.standstillOf(this, busy);
    return inProgram === undefined ? undefined : `${progress} ${inProgram}`;
  }
}
