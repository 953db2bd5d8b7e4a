import { job } from './job.js';

export default (items) => items.map((item) => job.default(item));
