// The worker file of Piscina and tinypool.
import { work } from '../work.js';

export default ([name, ...args]) => work[name](...args);

export const batch = ([name, argLists]) => argLists.map((args) => work[name](...args));
