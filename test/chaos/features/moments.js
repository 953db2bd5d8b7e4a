import { setImmediate as nextTurn, setTimeout as pause } from 'node:timers/promises';
import { table } from '../dice.js';
import { Count, count } from '../ledger.js';

export async function untilRun(number, isOver) {
  for (let tries = 0; count(number, Count.runs) === 0 && !isOver(); tries++) await (tries < 20 ? nextTurn() : pause(1));
}

/** When a disturbance strikes. `wait(context, strike)` calls `strike` once, and gives what that gives. */
export const MOMENTS = table('moment', {
  atOnce: { weight: 15, wait: (_, strike) => strike() },
  nextMicrotask: { weight: 5, wait: (_, strike) => Promise.resolve().then(strike) },
  nextTurn: { weight: 15, wait: (_, strike) => nextTurn().then(strike) },
  soon: { weight: 15, wait: ({ dice }, strike) => pause(dice.between(1, 8)).then(strike) },
  onceACallHasRun: {
    weight: 30,
    async wait({ canvas, dice, isOver }, strike) {
      const { number } = dice.pick(canvas.nodes.filter(({ kind }) => kind === 'call')) ?? canvas.root;
      await untilRun(number, isOver);
      return strike();
    },
  },
  // The listener is most likely hearing of another canvas.
  inListener: { weight: 20, wait: ({ round, dice }, strike) => round.events.ambush(dice.between(0, 10), strike) },
});
