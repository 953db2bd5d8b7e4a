export { add as merge } from '../merge.js';

function collatzSteps(start) {
  let steps = 0;
  for (let n = start; n > 1; steps++) n = n % 2 === 0 ? n / 2 : 3 * n + 1;
  return steps;
}

export function loop({ end }, part, parts) {
  const to = Math.floor((end * (part + 1)) / parts);
  let sum = 0;
  for (let n = Math.floor((end * part) / parts); n < to; n++) sum += collatzSteps(n);
  return sum;
}

export const pipeline = ({ range }, { end }) => range(end).map(collatzSteps).sum();
