export { add as merge } from '../merge.js';

export function loop({ end }, part, parts) {
  const to = Math.floor((end * (part + 1)) / parts);
  let sum = 0;
  for (let n = Math.floor((end * part) / parts); n < to; n++) {
    const value = n % 1000;
    if (value % 3 === 0) sum += value;
  }
  return sum;
}

export const pipeline = ({ range }, { end }) =>
  range(end)
    .map((n) => n % 1000)
    .filter((value) => value % 3 === 0)
    .sum();
