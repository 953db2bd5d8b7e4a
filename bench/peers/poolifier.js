import { ThreadWorker } from 'poolifier';
import { work } from '../work.js';

// poolifier awaits only a function that is declared async.
export default new ThreadWorker({
  plain: ([name, ...args]) => work[name](...args),
  awaited: async ([name, ...args]) => work[name](...args),
});
