// The tasks of test/fixtures/redis-format-2-keys.json. The release of format 2 runs this module too, to record it.
import { AsyncLocalStorage } from 'node:async_hooks';
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { createApp, maybeSignature, TaskRevokedError, WorkerLostError } from 'lovage';
import { bullmq } from 'lovage/bullmq';

const { BROKER, NOTES } = process.env;

export const app = createApp({
  threads: 1,
  concurrency: 4,
  queues: { later: {}, parked: {} },
  broker: bullmq(JSON.parse(BROKER)),
});

export const requests = app.carry(new AsyncLocalStorage());

export class Price {
  constructor(cents) {
    this.cents = cents;
  }
}
app.registerClass(Price);

function show(value) {
  if (Array.isArray(value)) return `[${value.map(show).join(value[0]?.status ? ', ' : ' ')}]`;
  if (value.status) return show(value.status === 'fulfilled' ? value.value : value.reason);
  if (value instanceof TaskRevokedError) return `failed ${value.cause}`;
  if (value instanceof WorkerLostError) return `failed ${value.name}`;
  return value instanceof Error ? `failed ${value.message}` : value;
}

/** Notes its last argument, which is its name, and gives `name(input)`. A result thus spells out the steps behind it. */
function trace(...args) {
  const name = args.pop();
  appendFileSync(NOTES, `${name}\n`);
  return args.length > 0 ? `${name}(${args.map(show)})` : name;
}

async function traceAndWait(name) {
  trace(name);
  while (!existsSync(`${NOTES}.gate`)) await pause(10);
  return name;
}

export const step = app.task('step', trace);
/** No worker serves its queue during the recording, so a workflow stops here. */
export const later = app.task('later', { queue: 'later' }, trace);
export const gated = app.task('gated', traceAndWait);
export const gatedLate = app.task('gatedLate', { acksLate: true }, traceAndWait);
export const echo = app.task('echo', (value) => value);
export const fail = app.task('fail', (name) => Promise.reject(new RangeError(trace(name))));
export const again = app.task('again', { bind: true }, (self, name, retries, countdown) =>
  self.request.retries < retries ? self.retry({ countdown }) : trace(name),
);
export const become = app.task('become', { bind: true }, (self, name, canvas) => {
  trace(name);
  return self.replace(maybeSignature(canvas, app));
});
export const grow = app.task('grow', { bind: true }, (self, name, members) => {
  for (const member of members) self.addToChord(maybeSignature(member, app));
  return trace(name);
});
export const spawn = app.task('spawn', async (name, canvas) => {
  await maybeSignature(canvas, app).applyAsync({ taskId: 'child' }).accepted();
  return trace(name);
});
export const count = app.task('count', { bind: true }, function* (self, to) {
  self.updateState({ meta: { to } });
  for (let i = 0; i < to; i++) yield i;
});
export const context = app.task('context', { bind: true }, ({ request }, prices) => ({
  user: request.stamps.user,
  request: requests.getStore(),
  header: request.headers.header,
  prices: new Map(prices),
}));
