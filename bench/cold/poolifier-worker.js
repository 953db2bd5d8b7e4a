import { ThreadWorker } from 'poolifier';
import { job } from './job.js';

export default new ThreadWorker(([item]) => job.default(item));
