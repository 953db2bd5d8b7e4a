// Tasks for the tests of what a worker takes and leaves. They keep their notes and gates in files.
import { AsyncLocalStorage } from 'node:async_hooks';
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { chain, createApp, group } from 'lovage';
import { bullmq } from 'lovage/bullmq';

const { BROKER, CONF = '{}', NOTES, RELEASE } = process.env;

export const app = createApp({
  threads: 1,
  concurrency: 4,
  queues: { other: {} },
  ...JSON.parse(CONF),
  broker: bullmq(JSON.parse(BROKER)),
});
export const requests = app.carry(new AsyncLocalStorage());

const note = (text) => appendFileSync(NOTES, `${text}\n`);

async function noted(value, gate) {
  note(value);
  while (gate && !existsSync(`${NOTES}.${gate}`)) await pause(10);
  return value;
}

export const work = app.task('work', noted);
export const echo = app.task('echo', (value) => value);
/** Adds the id of its process to a list. */
export const place = app.task('place', async (places, gate) => {
  if (gate) await noted('placed', gate);
  return [...places, process.pid];
});
/** Awaits a canvas, after a gate if it has one. */
export const run = app.task('run', async (json, gate) => {
  if (gate) await noted('parent', gate);
  return app.signature(json).delay();
});
export const awaitByIds = app.task('awaitByIds', async ([alone, member], gate) => {
  await noted('parent', gate);
  return [await app.asyncResult(alone), ...(await group([app.asyncResult(member)]).delay())];
});
export const descend = app.task('descend', async (depth) => (depth === 0 ? 0 : 1 + (await descend.delay(depth - 1))));
/** Starts its successor, and outlasts that one's start if it can. */
export const relay = app.task('relay', async () => {
  note('relay');
  await relay.delay().accepted();
  await pause(200);
});
export const tiedChild = app.task('tiedChild', async (queue, gate) =>
  chain(place.s([], gate).set({ queue }), place.s()).applyAsync({ affinity: true }),
);

const sees = (what) => () => note(`${what} ${requests.getStore()}`);
const hooks = { onSuccess: sees('onSuccess'), onFailure: sees('onFailure'), onRetry: sees('onRetry') };
export const hooked = app.task('hooked', { ...hooks, bind: true, maxRetries: 1 }, (self, fails) =>
  fails ? self.retry({ countdown: 0 }) : 'fine',
);
if (RELEASE === 'listening') app.on('task-succeeded', sees('listener'));

/** Only a later release of the user's program has them. */
export const fresh = RELEASE === 'new' && app.task('fresh', hooks, noted);
export const freshLate = RELEASE === 'new' && app.task('freshLate', { acksLate: true }, noted);
