// Tasks for tests that choose the broker's options. They keep their counts and gates in files.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { createApp } from 'lovage';
import { bullmq } from 'lovage/bullmq';

const { BROKER, CONF = '{}', NOTES, RELEASE } = process.env;

export const app = createApp({
  threads: 1,
  concurrency: 4,
  queues: { other: {} },
  ...JSON.parse(CONF),
  broker: bullmq(JSON.parse(BROKER)),
});

const note = (text) => appendFileSync(NOTES, `${text}\n`);

async function passed(gate) {
  while (gate && !existsSync(`${NOTES}.${gate}`)) await pause(10);
}

async function noted(value, gate) {
  note(value);
  await passed(gate);
  return value;
}

export const work = app.task('work', noted);
export const workLate = app.task('workLate', { acksLate: true }, noted);
export const echo = app.task('echo', (value) => value);
export const add = app.task('add', (x, y) => x + y);
export const sum = app.task('sum', (numbers) => numbers.reduce((a, b) => a + b, 0));
export const text = app.task('text', (length) => 'x'.repeat(length));
export const fail = app.task('fail', (message) => Promise.reject(new RangeError(message)));
export const rare = app.task('rare', { rateLimit: '0.25/s' }, noted);
export const paced = app.task('paced', { rateLimit: '4/s' }, noted);
export const pacedClock = app.task('pacedClock', { rateLimit: '4/s' }, () => Date.now());
export const block = app.task('block', (milliseconds) => {
  note('blocking');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
});
export const blockUntil = app.task('blockUntil', (gate) => {
  note('blocking');
  while (!existsSync(`${NOTES}.${gate}`)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
});
export const becomes = app.task('becomes', { bind: true }, (self, value) =>
  self.replace(work.s(value).set({ queue: 'default' })),
);
export const expiresAfterChild = app.task('expiresAfterChild', { bind: true }, async (self) => {
  await work.s('child').applyAsync({ countdown: '1h', taskId: 'child' }).accepted();
  return self.retry({ countdown: '1h', expires: '10ms' });
});
export const hourly = app.task('hourly', { rateLimit: '1/h' }, noted);
export const hooked = app.task('hooked', { onSuccess: (value) => note(`hook ${value}`) }, (value) => value);
export const nest = app.task('nest', async (value, gate) => work.delay(`child of ${await noted(value, gate)}`));
export const leavesWork = app.task('leavesWork', async (gate) => {
  await nest.delay('left', gate).accepted();
  return work.delay('awaited');
});
export const again = app.task(
  'again',
  { bind: true },
  (self) => self.request.retries || self.retry({ countdown: '1m' }),
);
export const count = app.task('count', async function* (to, gate) {
  for (let i = 0; i < to; i++) {
    if (i === 3) await noted('halfway', gate);
    yield i;
  }
});

const hooks = {
  onSuccess: (value, _id, args) => note(`onSuccess ${value} ${args}`),
  onFailure: (error) => note(`onFailure ${error.name}`),
};
/** Only a later release of the user's program has it. */
export const fresh =
  RELEASE === 'new' && app.task('fresh', hooks, (n) => (n < 0 ? Promise.reject(new RangeError('negative')) : 2 * n));
