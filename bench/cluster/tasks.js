import { createApp } from 'lovage';
import { bullmq } from 'lovage/bullmq';
import * as work from '../work.js';

export const app = createApp({ broker: bullmq({ connection: process.env.REDIS_URL }), resultExpires: '1s' });
export const add = app.task('add', work.add);
export const sum = app.task('sum', work.sum);
