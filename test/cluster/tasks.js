// Each process reads where Redis is from the environment. Tasks keep their counts and gates in files.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { createApp } from 'lovage';
import { bullmq } from 'lovage/bullmq';
import { defineConformanceTasks } from '../helpers/conformance.js';
import { defineTasks } from '../helpers/tasks.js';

const { REDIS_URL: connection, PREFIX = 'test', EXPIRES = '1h', TICKS, SCHEMAS } = process.env;
const broker = (name) => bullmq({ connection, prefix: `${PREFIX}-${name}`, lockDuration: '2s', maxPayload: 2 ** 20 });

export const conformanceApp = createApp({ broker: broker('conformance') });
export const conformanceTasks = defineConformanceTasks(conformanceApp);

export const app = createApp({
  broker: broker('main'),
  resultExpires: EXPIRES,
  terminateGrace: '100ms',
  queues: { other: { concurrency: 1 }, slow: { rateLimit: '10/s' } },
});
export const t = defineTasks(app);

const note = (file, text) => appendFileSync(file, `${text}\n`);

async function work(self, log, gate, value) {
  note(log, `${value} ${process.pid}`);
  self.updateState({ meta: process.pid });
  while (gate && !existsSync(gate)) await pause(10);
  return value;
}

t.work = app.task('work', { bind: true }, work);
t.workLate = app.task('workLate', { bind: true, acksLate: true }, work);
t.workThenNest = app.task('workThenNest', { bind: true }, async (...args) => t.double.delay(await work(...args)));
t.replacesLazily = app.task('replacesLazily', { bind: true }, (self, n) => self.replace(t.echo.map(Array(n).keys())));
t.note = app.task('note', (...args) => {
  note(args.at(-1), JSON.stringify(args.slice(0, -1)));
  return args[0];
});
t.burn = app.task('burn', (log, milliseconds) => {
  note(log, 'ran');
  for (const until = Date.now() + milliseconds; Date.now() < until; );
});
t.stubborn = app.task(
  'stubborn',
  { bind: true, acksLate: true, autoretryFor: [Error] },
  ({ signal, updateState }, log) => {
    note(log, 'ran');
    updateState({});
    while (!signal.aborted);
    note(log, `aborted: ${signal.reason.cause}`);
    for (;;);
  },
);
t.place = app.task('place', (trail) => [...trail, `${process.pid}.${t.where()}`]);
t.hooked = app.task('hooked', { onFailure: (error, _id, [log]) => note(log, error.name) }, () => process.exit(1));
t.leaveChild = app.task('leaveChild', () => {
  throw new Error(t.echo.applyAsync([0], { countdown: '1h' }).id);
});
t.shares = app.task('shares', () => new SharedArrayBuffer(1));

if (SCHEMAS) Object.assign(t, (await import('../helpers/schema-tasks.js')).defineSchemaTasks(app));

if (TICKS) {
  const tick = app.task('tick', () => note(TICKS, Math.floor(Date.now() / 500)));
  app.addPeriodicTask('500ms', tick.s());
}
