import { createApp } from 'lovage';
import * as work from './work.js';

export const app = createApp({ processes: 2 });

export const increment = app.task('process.increment', work.increment);
export const echo = app.task('process.echo', work.echo);
