// How the members of a batch behave. `draw(dice, size)` gives a function that lists the next member's behaviours.
import { table } from '../dice.js';
import { BEHAVIOURS } from './behaviours.js';

const ONLY_RETURNS = [];
const ODD_ONES_OUT = BEHAVIOURS.map((each) => ({ ...each, weight: each.weightInBatch ?? each.weight }));
const CHEAP = BEHAVIOURS.filter(({ isCheap }) => isCheap);

const share = (dice, odds, behaviours) => () => (dice.chance(odds) ? behaviours : ONLY_RETURNS);

export const CROWDS = table('crowd', {
  fewOdd: { weight: 70, draw: (dice, size) => share(dice, dice.pick([0, 1, 1, 3, 8]) / size, ODD_ONES_OUT) },
  manyOdd: { weight: 10, draw: (dice) => share(dice, dice.pick([0.05, 0.3]), CHEAP) },
  allAlike: { weight: 15, fits: (size) => size < 500, draw: (dice) => share(dice, 1, [dice.pick(CHEAP)]) },
  // Lovage has learned that they are quick, and sent many ahead, when they turn slow.
  turnsSlow: {
    weight: 15,
    fits: (size) => size >= 100,
    draw(dice, size) {
      const from = dice.between(size >> 2, size - 1);
      const way = dice.pick(['computes', 'waits']);
      const slow = BEHAVIOURS.filter(({ key }) => key === way);
      let index = 0;
      return () => (++index > from && index < from + 80 ? slow : ONLY_RETURNS);
    },
  },
});
