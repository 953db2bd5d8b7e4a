import { ThreadWorker } from 'poolifier';
import { work } from '../work.js';

export default new ThreadWorker(([name, ...args]) => work[name](...args));
