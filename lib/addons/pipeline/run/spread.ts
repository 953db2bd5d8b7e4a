/** Hands out the parts of one call, and gives their outcomes in the order of the source. */
import { onAbort, toError } from '../../../contracts/addons.js';
import type { Copy } from './copy.js';
import type { Outcome } from './pass.js';
import { type Part, Segments } from './segments.js';

/** An ending that takes items in order is to see the earliest ones soon, so its first parts are no larger than this. */
const EARLY_PART = { bytes: 2 ** 18, items: 2 ** 10 };
/** For each slot, how many parts may be under way or wait behind an earlier one. */
const AHEAD_OF_MESSAGES = 4;
const AHEAD_OF_VALUES = 32;
/** A file that cannot be cut would make one large message. From this size on, it is read in the calling task. */
const LARGE_OVERSHOOT = 2 ** 20;

export interface Work {
  readonly copy: Copy;
  readonly size: number;
  readonly isText: boolean;
  /** How many slots the queue has. */
  readonly width: number;
  /** Eagerly, parts run one at a time, so that their effects come in order. */
  readonly isEager: boolean;
  readonly signal: AbortSignal;
  /** Starts a part as a task. Leaving the iterator revokes it. */
  start(part: Part): AsyncIterator<Outcome>;
  /** Hears the share of the source that is done. */
  report(share: number): void;
}

interface Flight {
  readonly part: Part;
  /** Missing for a part that is read in the calling task. */
  readonly task: AsyncIterator<Outcome> | undefined;
  outcome?: Outcome;
}

export class Spreader {
  private readonly segments: Segments;
  /** The ending passes its items on as they come. */
  private readonly streams: boolean;
  /** By where they begin. */
  private readonly flights = new Map<number, Flight>();
  /** Where the next outcome to be given begins. */
  private position = 0;
  /** No part that begins here or later can matter. */
  private finalAt = Infinity;
  private running = 0;
  /** How many positions have been run. */
  private done = 0;
  private wake = (): void => {};

  constructor(private readonly work: Work) {
    const { copy, size, isText, width } = work;
    this.streams = copy.ending.fullness !== undefined;
    const mostFirst = this.streams || copy.ending.stopsEarly ? EARLY_PART[isText ? 'bytes' : 'items'] : Infinity;
    this.segments = new Segments(size, width, Math.min(Math.ceil(size / width), mostFirst), copy.reader);
  }

  async *outcomes(): AsyncGenerator<Outcome> {
    const { work, flights } = this;
    const stopListening = onAbort(work.signal, () => this.wake());
    try {
      while (this.position < work.size) {
        this.fill();
        work.signal.throwIfAborted();
        work.report(this.done / work.size);
        const flight = flights.get(this.position);
        if (flight !== undefined && flight.task === undefined) {
          // Only a stream comes this way, and it has no collector.
          yield* work.copy.runAll({ ...flight.part, folder: undefined }, work.signal);
          this.done += flight.part.to - this.position;
        } else if (flight?.outcome === undefined) {
          await new Promise<void>((resolve) => {
            this.wake = resolve;
          });
          continue;
        } else {
          void flight.task?.return?.();
          yield flight.outcome;
        }
        flights.delete(this.position);
        this.position = flight.outcome?.end ?? flight.part.to;
      }
    } finally {
      this.finalAt = -1;
      stopListening();
      await Promise.allSettled([...flights.values()].map(({ task }) => task?.return?.()));
    }
  }

  /** Starts as many parts as there is room for. */
  private fill(): void {
    const { segments, flights } = this;
    const { width, isEager, signal } = this.work;
    const mostRunning = isEager ? 1 : 2 * width;
    const mostAhead = width * (this.streams ? AHEAD_OF_MESSAGES : AHEAD_OF_VALUES);
    for (let from = segments.nextFrom; from !== undefined && from < this.finalAt; from = segments.nextFrom) {
      if (signal.aborted || this.running >= mostRunning || (flights.size >= mostAhead && from !== this.position))
        return;
      this.launch(segments.take());
    }
  }

  private launch(part: Part): void {
    if (this.streams && part.overshoot > LARGE_OVERSHOOT) {
      this.flights.set(part.from, { part, task: undefined });
      return;
    }
    let task: AsyncIterator<Outcome>;
    try {
      task = this.work.start(part);
    } catch (error) {
      task = { next: () => Promise.reject(error) };
    }
    const flight: Flight = { part, task };
    this.flights.set(part.from, flight);
    this.running++;
    task.next().then(
      // One that has been revoked gives nothing.
      (step) => step.done || this.land(flight, step.value),
      (error) => this.land(flight, failure(part, error)),
    );
  }

  private land(flight: Flight, outcome: Outcome): void {
    const { part } = flight;
    flight.outcome = outcome;
    this.running--;
    if (outcome.isFinal) this.finalAt = Math.min(this.finalAt, part.from);
    else this.done += outcome.end - part.from;
    if (part.from <= this.finalAt) this.segments.ended(part, outcome);
    // At once, since the reader of the outcomes may be busy. Eagerly, the reader is to have its turn first.
    if (!this.work.isEager) this.fill();
    this.wake();
  }
}

function failure({ to }: Part, error: unknown): Outcome {
  return { error: toError(error), end: to, isFinal: true, ms: 0, entries: 0, fullness: 0 };
}
