// Additions. Like each job, it exports its work, its source of items, and a number to tally for each value.

export default (n) => n + 1;

export function* source(count) {
  for (let n = 0, end = Number(count); n < end; n++) yield n;
}

export const tally = (value) => value;
