import { createApp } from 'lovage';
import { monitor } from 'lovage/monitor';

export const app = createApp({ threads: 2, queues: { recycled: { threads: 1 } } });

export const add = app.task('add', (x, y) => x + y);
export const count = app.task('count', (values) => values.length);
export const crash = app.task('crash', { queue: 'recycled' }, () => process.exit(1));
export const parse = app.task('parse', function parseRecord(record) {
  throw new TypeError(`${record.file} is not a picture`);
});
export const openMonitor = app.task('openMonitor', async () => {
  const { url, close } = await monitor(app);
  await close();
  return url;
});
