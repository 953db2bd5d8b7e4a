/** Endings that give one number: `count` and `sum`. */
import { show, UsageError } from '../../../contracts/addons.js';
import type { Ending, ItemFunction } from '../recipe.js';
import { ExactSum, type SumParts } from './exact-sum.js';

export function count(): Ending<{ count: number }, number> {
  return {
    start: () => ({ count: 0 }),
    add(state) {
      state.count++;
    },
    seal: (state) => state.count,
    collect() {
      let total = 0;
      return {
        take(partial) {
          total += partial;
        },
        result: () => total,
      };
    },
  };
}

export function sum(by: ItemFunction | undefined): Ending<ExactSum, SumParts> {
  return {
    by,
    start: () => new ExactSum(),
    add(state, _item, amount) {
      if (typeof amount !== 'number') throw notANumber(amount);
      state.add(amount);
    },
    seal: (state) => state.parts(),
    collect() {
      const total = new ExactSum();
      return { take: (parts) => total.addParts(parts), result: () => total.rounded() };
    },
  };
}

function notANumber(amount: unknown): UsageError {
  return new UsageError(
    `sum: ${show(amount)} is not a number. Convert text with Number(), and add bigints with reduce().`,
  );
}
