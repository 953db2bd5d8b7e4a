// Tasks for the cluster rig that run in one process too, when the broker's connection is ''.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { createApp } from 'lovage';
import { bullmq } from 'lovage/bullmq';

const { BROKER, NOTES } = process.env;
const options = JSON.parse(BROKER);

export const app = createApp({ threads: 1, concurrency: 8, ...(options.connection && { broker: bullmq(options) }) });

const note = (text) => appendFileSync(NOTES, `${text}\n`);
const isOpen = (gate) => existsSync(`${NOTES}.${gate}`);

export const hold = app.task('hold', { bind: true }, async (self, gate) => {
  note(gate);
  while (!isOpen(gate)) await pause(10, undefined, { signal: self.signal });
  return gate;
});
export const echo = app.task('echo', (value) => value);
export const ship = app.task('ship', (value) => value);
export const fail = app.task('fail', function throwIt(message) {
  throw new RangeError(message);
});
export const rare = app.task('rare', () => Promise.reject(new Error('once in a while')));
/** Fails for the number `bad`, until the gate `mended` is opened. */
export const check = app.task('check', (n, bad) => {
  note(`check ${n}`);
  if (n === bad && !isOpen('mended')) throw new Error(`${n} is bad`);
  return n;
});
export const parent = app.task('parent', async (n) => await check.delay(n, n));
export const catcher = app.task('catcher', (n) => check.delay(n, n).catch(() => 'caught'));
export const starter = app.task('starter', (n) => void check.delay(n, n));
export const stuck = app.task('stuck', { bind: true, timeLimit: '300ms' }, (self) =>
  pause(60_000, undefined, { signal: self.signal }),
);
