import type PQueue from 'p-queue';
import { toError } from '../../shared/codec/pack.js';
import type { Rate } from '../../shared/options/duration.js';
import { isFake } from '../../shared/util/real-timers.js';
import { after } from '../../shared/util/timers.js';
import type { Hold, TaskNode } from '../graph/model.js';
import { ReadyQueue } from './ready-queue.js';

/**
 * Lets a limited number of tasks through, using p-queue, which is loaded on first use. Tasks wait in a `ReadyQueue` and
 * p-queue sees one request at a time, because p-queue's own removal and priority insertion are linear.
 */
export class Gate {
  private readonly waiting = new ReadyQueue();
  private limiter: Promise<PQueue> | undefined;
  private isRequesting = false;

  constructor(
    private readonly places: number,
    private readonly holdOf: (free: () => void) => Hold,
    private readonly pass: (task: TaskNode) => void,
  ) {}

  enter(task: TaskNode): void {
    this.waiting.push(task);
    this.requestPlace();
  }

  private requestPlace(): void {
    if (this.isRequesting || this.waiting.peek() === undefined) return;
    this.isRequesting = true;
    this.limiter ??= import('p-queue').then(({ default: Limiter }) =>
      despiteFakeClock(new Limiter({ concurrency: this.places })),
    );
    this.limiter
      .then((limiter) => limiter.add(() => new Promise<void>((free) => this.admit(free))))
      .catch((error) => this.failAll(toError(error)));
  }

  private admit(free: () => void): void {
    this.isRequesting = false;
    const task = this.waiting.shift();
    if (task === undefined) {
      free();
      return;
    }
    task.hold(this.holdOf(free));
    this.pass(task);
    this.requestPlace();
  }

  private failAll(error: Error): void {
    this.isRequesting = false;
    for (let task = this.waiting.shift(); task !== undefined; task = this.waiting.shift()) task.fail(error);
  }
}

/** p-queue frees a place in a microtask, which a fake clock holds back. Until that runs, an extra place stands in. */
function despiteFakeClock(limiter: PQueue): PQueue {
  return limiter.on('completed', () => {
    if (!isFake(queueMicrotask)) return;
    queueMicrotask(() => limiter.concurrency--);
    limiter.concurrency++;
  });
}

/** A task keeps its place while it runs, and gives it up for good when it waits for other tasks. */
export function concurrencyGate(concurrency: number, pass: (task: TaskNode) => void): Gate {
  return new Gate(concurrency, (free) => ({ release: free, suspended: free }), pass);
}

/**
 * A task keeps its place until one window after it really started, so no window can hold more starts than there are
 * places, however long tasks wait for a thread. The margin covers the moment between a start's report and its body.
 * A fake clock needs none, and a test ticks it by exactly one window.
 */
export function rateGate({ starts, windowMs }: Rate, pass: (task: TaskNode) => void): Gate {
  const holdOf = (free: () => void): Hold => {
    let started = false;
    return {
      started(): void {
        started = true;
        after(isFake(setTimeout) ? windowMs : windowMs + 15, free, false);
      },
      release(): void {
        if (!started) free();
      },
    };
  };
  return new Gate(starts, holdOf, pass);
}
