// The functions that every contender runs.

export const add = (x, y) => x + y;

export const record = (id) => ({
  id,
  name: `item ${id}`,
  active: true,
  score: id / 3,
  tag: 'blue',
  x: 1,
  y: 2,
  z: 3,
  owner: null,
  note: 'ten fields',
});

export const rescore = (item) => ({ ...item, score: item.id + 1 });

/** Arithmetic that cannot be optimised away, and takes time in proportion to `rounds`. */
export function burn(rounds) {
  let state = rounds | 1;
  for (let i = 0; i < rounds; i++) state = (Math.imul(state, 1664525) + 1013904223) ^ (state >>> 13);
  return state;
}

export function stamp(bytes) {
  bytes[0]++;
  return bytes;
}

export const lastStamp = (bytes) => stamp(bytes)[0];

export const sum = (list) => list.reduce((a, b) => a + b, 0);

export const increment = (n) => n + 1;

export const incrementLater = async (n) => n + 1;

export const incrementThrice = (n) => increment(increment(increment(n)));

export const echo = (value) => value;

export function refuse(n) {
  throw new RangeError(`Item ${n} is refused.`);
}

export const lookUp = (key, table) => table[key];

export const work = {
  add,
  rescore,
  burn,
  stamp,
  lastStamp,
  increment,
  incrementLater,
  incrementThrice,
  echo,
  refuse,
  lookUp,
};
