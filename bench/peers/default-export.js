// The worker file of Piscina and tinypool.
import { work } from '../work.js';

export default ([name, ...args]) => work[name](...args);

export function batch([name, argLists]) {
  const values = argLists.map((args) => work[name](...args));
  return values[0] instanceof Promise ? Promise.all(values) : values;
}

export const settle = ([name, argLists]) => Promise.allSettled(argLists.map(async (args) => work[name](...args)));
