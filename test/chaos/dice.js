/** Seeded chance (mulberry32's constants): a seed names the same draws, in any thread and on any machine. */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

export class Dice {
  /** All of `numbers` go into the seed. `without` holds the names of the features that are never drawn. */
  constructor(numbers, without = new Set()) {
    this.random = seeded(numbers.reduce((seed, number) => (seeded(seed)() * 2 ** 32) ^ number, 0));
    this.without = without;
    this.drawn = new Set();
  }

  chance(odds) {
    return this.random() < odds;
  }

  between(least, most) {
    return least + Math.floor(this.random() * (most - least + 1));
  }

  pick(list) {
    return list[this.between(0, list.length - 1)];
  }

  /** One of the features that fit, by weight. A table's first feature is the plain case, and is drawn if none fits. */
  one(table, ...context) {
    const fitting = table.filter((feature) => this.#allows(feature, context));
    let left = this.random() * fitting.reduce((total, { weight }) => total + weight, 0);
    const feature =
      fitting.find(({ weight }) => {
        left -= weight;
        return left < 0;
      }) ?? table[0];
    this.drawn.add(feature.name);
    return feature;
  }

  /** Each of the features that fit, by its own odds. */
  some(table, ...context) {
    const features = table.filter((feature) => this.chance(feature.odds) && this.#allows(feature, context));
    for (const { name } of features) this.drawn.add(name);
    return features;
  }

  #allows({ name, fits }, context) {
    return !this.without.has(name) && (fits === undefined || fits(...context));
  }
}

/** The names of all features, such as `behaviour.exits`, less the plain case of each table. */
export const optionalFeatures = [];

/** Makes a table of features from an object of them. */
export function table(kind, features) {
  const list = Object.entries(features).map(([key, feature]) => ({ key, name: `${kind}.${key}`, ...feature }));
  optionalFeatures.push(...list.slice('weight' in list[0] ? 1 : 0).map(({ name }) => name));
  return list;
}
