/** Keeps lazy sources from starving timers. All the sources of a thread share one allowance for each turn. */
import { Deque } from '../../shared/util/deque.js';
import { real } from '../../shared/util/timers.js';

const ALLOWANCE_MS = 10;
/** Timers are sure to have run after this many immediates in a row. The first may come before they do. */
const IMMEDIATES = 2;

const turn = { number: 0, spentMs: 0, immediatesLeft: 0 };
const paused = new Deque<() => void>();

/** True once sources have held the thread so long that none may be read before `afterTurn`. */
export function isTurnDue(): boolean {
  return turn.spentMs >= ALLOWANCE_MS;
}

/** Calls back once timers have had a turn. Sources resume in the order that they paused, so none is starved. */
export function afterTurn(resume: () => void): void {
  paused.push(resume);
  watchForTurn();
}

function watchForTurn(): void {
  if (turn.immediatesLeft > 0) return;
  turn.immediatesLeft = IMMEDIATES;
  real.setImmediate(onImmediate);
}

function onImmediate(): void {
  if (--turn.immediatesLeft > 0) {
    real.setImmediate(onImmediate);
    return;
  }
  turn.number++;
  turn.spentMs = 0;
  if (paused.size > 0) watchForTurn();
  while (paused.size > 0 && !isTurnDue()) paused.shift()?.();
}

/** Times one source. Any item may be the first slow one, so call `lap` after each. */
export class SourceClock {
  /** When the clock was last read. */
  now = 0;
  private turnNumber = -1;

  start(): void {
    watchForTurn();
    this.turnNumber = turn.number;
    this.now = real.now();
  }

  /** Charges the time since the last reading, unless the event loop has turned meanwhile. */
  lap(): void {
    if (this.turnNumber !== turn.number) this.start();
    else {
      const now = real.now();
      const wasDue = isTurnDue();
      turn.spentMs += now - this.now;
      this.now = now;
      // Only timers that run after the allowance was used up count as its turn.
      if (!wasDue && isTurnDue()) turn.immediatesLeft = IMMEDIATES;
    }
  }
}
