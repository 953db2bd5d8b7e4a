// A module as the lovage command meets it: it prints as it loads, has a schedule, and has work for a worker.
import { existsSync } from 'node:fs';

const { NOTES, RELEASE } = process.env;
// Each import of this module needs an app of its own.
export const { app, echo, work, sum, fail } = await import(`./rig-tasks.js?command${new URL(import.meta.url).search}`);

const brittle = app.task('brittle', (value) => {
  if (!existsSync(`${NOTES}.cure`)) throw new RangeError('not \x1b[31myet');
  return value;
});
export const viaChild = app.task('viaChild', (value) => brittle.delay(value));

if (process.argv[1].endsWith('cli.js')) console.log('loading');
app.addPeriodicTask('1d', echo.s(1));

await app.worker(async ({ signal }) => {
  if (RELEASE === 'port in use') throw new Error(RELEASE);
  signal.addEventListener('abort', () => console.log('told to stop'));
  console.log(`beside ${(await app.status()).workers.length} worker`);
});
