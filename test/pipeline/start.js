import { inEveryModeWith } from '../programs/start.js';
import { define } from './tasks.js';

export const everywhere = (title, tests) =>
  inEveryModeWith(new URL('./tasks.js', import.meta.url), define, title, tests);
