/** Endings that merge the values of parts: `reduce`, `reduceBy` and `countBy`. */
import { checkValue, is, isPrimitive, isThenable, rule, show, UsageError } from '../../../contracts/addons.js';
import type { At, Ending, ItemFunction } from '../recipe.js';
import { entriesIn } from './weight.js';

type Start = () => unknown;
type Step = (value: unknown, item: unknown, at: At) => unknown;
type Merge = (earlier: unknown, later: unknown) => unknown;

const aStart = rule(
  'a function that gives the first value, such as () => 0, since each part needs its own',
  is.function.test,
);

function checkReducer(where: string, start: unknown, step: unknown, merge: unknown): [Start, Step, Merge] {
  checkValue(where, 'start', start, aStart);
  checkValue(where, 'step', step, is.function);
  checkValue(where, 'merge', merge, is.function);
  return [start as Start, step as Step, merge as Merge];
}

/** The values of one part, by their keys in order. Slots save a second look-up for each item. */
class Keyed<Value> {
  readonly slots = new Map<unknown, number>();
  readonly values: Value[] = [];

  constructor(private readonly where: string) {}

  add(key: unknown, first: Value): number {
    if (!isPrimitive(key)) {
      throw new UsageError(
        `${this.where}: the key is ${show(key)}, which would differ from thread to thread. Give a string or a number.`,
      );
    }
    this.slots.set(key, this.values.length);
    return this.values.push(first) - 1;
  }

  seal(): KeyedPartial<Value> {
    return [[...this.slots.keys()], this.values];
  }
}

type KeyedPartial<Value> = [keys: unknown[], values: Value[]];

/** Stores what `step` gave, at once or when it has settled. */
function store(values: unknown[], slot: number, value: unknown): PromiseLike<void> | undefined {
  if (isThenable(value)) return value.then((late) => void store(values, slot, late));
  values[slot] = value;
  return undefined;
}

/** The state is empty until the first item, so that a part with none has nothing to merge. */
export function reduce(...reducer: [unknown, unknown, unknown]): Ending<unknown[], unknown[]> {
  const [start, step, merge] = checkReducer('reduce', ...reducer);
  return {
    start: () => [],
    add: (state, item, _key, at) => store(state, 0, step(state.length === 0 ? start() : state[0], item, at)),
    entries: (state) => entriesIn(state[0]),
    seal: (state) => state,
    collect() {
      const merged: unknown[] = [];
      return {
        take: (partial) =>
          partial.length > 0 && store(merged, 0, merged.length === 0 ? partial[0] : merge(merged[0], partial[0])),
        result: () => (merged.length === 0 ? start() : merged[0]),
      };
    },
  };
}

export function reduceBy(
  by: ItemFunction,
  ...reducer: [unknown, unknown, unknown]
): Ending<Keyed<unknown>, KeyedPartial<unknown>> {
  const [start, step, merge] = checkReducer('reduceBy', ...reducer);
  return {
    by,
    start: () => new Keyed('reduceBy'),
    add(state, item, key, at) {
      const slot = state.slots.get(key) ?? state.add(key, start());
      return store(state.values, slot, step(state.values[slot], item, at));
    },
    entries: ({ values }) => entriesIn(values) + values.length,
    seal: (state) => state.seal(),
    collect() {
      const merged = new Map<unknown, unknown>();
      return {
        async take([keys, values]) {
          for (let i = 0; i < keys.length; i++) {
            const value = merged.has(keys[i]) ? merge(merged.get(keys[i]), values[i]) : values[i];
            merged.set(keys[i], isThenable(value) ? await value : value);
          }
        },
        result: () => merged,
      };
    },
  };
}

export function countBy(by: ItemFunction): Ending<Keyed<number>, KeyedPartial<number>> {
  return {
    by,
    start: () => new Keyed('countBy'),
    add(state, _item, key) {
      state.values[state.slots.get(key) ?? state.add(key, 0)]++;
    },
    entries: ({ values }) => values.length,
    seal: (state) => state.seal(),
    collect() {
      const counts = new Map<unknown, number>();
      return {
        take([keys, values]) {
          for (let i = 0; i < keys.length; i++) counts.set(keys[i], (counts.get(keys[i]) ?? 0) + values[i]);
        },
        result: () => counts,
      };
    },
  };
}
