/** Hands out the parts of one call, and gives their outcomes in the order of the source. */
import { toError } from '../../codec/pack.js';
import { onAbort } from '../../util/on-abort.js';
import type { Copy, Outcome } from './copy.js';
import { type Part, Segments } from './segments.js';

const MOST_IN_FIRST_PART = {
  /** An ending that takes items in order is to see the earliest ones soon. */
  inOrder: { bytes: 2 ** 18, items: 2 ** 10 },
  /** Cutting CSV takes a pass over the part, which must not hold up the start for long. */
  other: { bytes: 2 ** 26, items: Infinity },
};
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

export async function* spread(work: Work): AsyncGenerator<Outcome> {
  const { copy, size, isText, width, isEager, signal } = work;
  const streams = copy.ending.fullness !== undefined;
  const inOrder = streams || copy.ending.stopsEarly;
  const mostFirst = MOST_IN_FIRST_PART[inOrder ? 'inOrder' : 'other'][isText ? 'bytes' : 'items'];
  const segments = new Segments(size, width, Math.min(Math.ceil(size / (2 * width)), mostFirst), (from, wanted) =>
    copy.reader.cut(from, wanted),
  );
  const mostRunning = isEager ? 1 : 2 * width;
  const mostAhead = width * (streams ? AHEAD_OF_MESSAGES : AHEAD_OF_VALUES);
  /** By where they begin. */
  const flights = new Map<number, Flight>();
  let position = 0;
  let finalAt = Infinity;
  let running = 0;
  let done = 0;
  let wake = (): void => {};

  const land = (flight: Flight, outcome: Outcome): void => {
    const { part } = flight;
    flight.outcome = outcome;
    running--;
    if (outcome.isFinal) finalAt = Math.min(finalAt, part.from);
    else done += outcome.end - part.from;
    if (part.from <= finalAt) segments.ended(part, outcome);
    // At once, since the reader of the outcomes may be busy. Eagerly, the reader is to have its turn first.
    if (!isEager) fill();
    wake();
  };
  const failure = ({ to }: Part, error: unknown): Outcome => ({
    error: toError(error),
    end: to,
    isFinal: true,
    ms: 0,
    entries: 0,
    fullness: 0,
  });
  const launch = (part: Part): void => {
    if (streams && part.overshoot > LARGE_OVERSHOOT) {
      flights.set(part.from, { part, task: undefined });
      return;
    }
    let task: AsyncIterator<Outcome>;
    try {
      task = work.start(part);
    } catch (error) {
      task = { next: () => Promise.reject(error) };
    }
    const flight: Flight = { part, task };
    flights.set(part.from, flight);
    running++;
    task.next().then(
      // One that has been revoked gives nothing.
      (step) => step.done || land(flight, step.value),
      (error) => land(flight, failure(part, error)),
    );
  };
  const fill = (): void => {
    for (let from = segments.nextFrom; from !== undefined && from < finalAt; from = segments.nextFrom) {
      if (running >= mostRunning || (flights.size >= mostAhead && from !== position)) return;
      launch(segments.take());
    }
  };

  const stopListening = onAbort(signal, () => wake());
  try {
    while (position < size) {
      signal.throwIfAborted();
      fill();
      work.report(done / size);
      const flight = flights.get(position);
      if (flight !== undefined && flight.task === undefined) {
        yield* copy.run(flight.part, signal);
        done += flight.part.to - position;
      } else if (flight?.outcome === undefined) {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
        continue;
      } else {
        void flight.task?.return?.();
        yield flight.outcome;
      }
      flights.delete(position);
      position = flight.outcome?.end ?? flight.part.to;
    }
  } finally {
    finalAt = -1;
    stopListening();
    await Promise.allSettled([...flights.values()].map(({ task }) => task?.return?.()));
  }
}
