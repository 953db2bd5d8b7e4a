import { createApp } from 'lovage';
import { workerId } from '../helpers/cells.js';

export class Vector {
  constructor(x, y) {
    Object.assign(this, { x, y });
  }

  get length() {
    return Math.hypot(this.x, this.y);
  }
}

export class Arrow extends Vector {}

export class Money {
  #cents;

  constructor(cents) {
    if (cents === 'bad') throw new RangeError('not an amount');
    this.#cents = cents;
  }

  get cents() {
    return this.#cents;
  }
}

export class Stock extends Map {
  unit = 'kg';
}

export class Path extends Array {}

export class Overdrawn extends Error {
  #missing;

  constructor(missing) {
    super('The account is overdrawn.');
    this.#missing = missing;
  }

  get missing() {
    return this.#missing;
  }
}

export function define(app) {
  for (const Class of [Vector, Stock, Path]) app.registerClass(Class);
  app.registerClass(Money, { encode: (money) => money.sent ?? money.cents, decode: (cents) => new Money(cents) });
  app.registerClass(Overdrawn, { encode: (error) => error.missing, decode: (missing) => new Overdrawn(missing) });
  return {
    same: app.task('unchanged', (value) => value),
    length: app.task('lengthOf', ({ vector }) => vector.length),
    withdraw: app.task('withdraw', (money) => {
      throw Object.assign(new Overdrawn(money), { at: new Vector(3, 4), help: new URL('https://example.com/help') });
    }),
    missingOf: app.task('missingOf', (_request, error) => error.missing.cents),
  };
}

if (workerId !== 0) define(createApp());
