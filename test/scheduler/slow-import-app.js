import { createApp } from 'lovage';
import { bump, reaches } from '../helpers/cells.js';

export const app = createApp({ threads: 3, queues: { wide: { concurrency: 8 } } });

export const meet = app.task('meet', async (counter, count) => {
  bump(counter);
  await reaches(counter, count);
});
