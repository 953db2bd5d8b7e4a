// Each body and hook notes itself in a file, which no fault touches.
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { chain, chord, createApp, group } from 'lovage';
import { bullmq } from 'lovage/bullmq';
import { numbersIn, valueFrom, YIELDS } from './model.js';

const { REDIS_URL: connection, NOTES, IS_OLD } = process.env;

export const app = createApp({
  broker: bullmq({
    connection,
    lockDuration: '3s',
    connectTimeout: '2s',
    outageTimeout: '5m',
    unknownTaskTimeout: '5m',
  }),
  threads: 1,
  concurrency: 8,
  queues: { narrow: { concurrency: 2 }, limited: { rateLimit: '100/s' } },
});

const note = (...words) => appendFileSync(NOTES, `${words.join(' ')}\n`);
const cureOf = (number) => `${NOTES}.mended.${number}`;

/** From now on, the calls of this canvas that were to fail succeed. */
export function mend(node) {
  for (const number of numbersIn(node)) appendFileSync(cureOf(number), '');
}

/** Later runs of the canvas's calls may be those of a retry. */
export function noteRetry(node) {
  for (const number of numbersIn(node)) note('retry', '-', number);
}

async function body(self, ...args) {
  const call = args.pop();
  note('run', self.request.id, call.number);
  for (const node of call.adds ?? []) self.addToChord(build(node));
  if (call.does === 'fail' && !existsSync(cureOf(call.number))) throw new Error('planned');
  if (call.does === 'retry' && self.request.retries === 0) return self.retry({ countdown: '10ms' });
  if (call.does === 'replace') return self.replace(build(call.inner));
  if (call.does === 'awaits') return await build(call.inner).delay();
  if (call.does === 'slow') await pause(call.number % 100);
  return valueFrom(call, args);
}

async function* stream(self, ...args) {
  const call = args.pop();
  note('run', self.request.id, call.number);
  for (let i = 0; i < YIELDS; i++) yield i % 8 === 0 ? await pause(5, i) : i;
  return valueFrom(call, args);
}

const kindOf = ({ does }) => (['stream', 'paced', 'newer'].includes(does) ? does : 'plain');
const tasks = new Map();
for (const acksLate of [false, true]) {
  // An old worker lacks one task, as in a rolling deploy.
  for (const kind of ['plain', 'stream', 'paced', ...(IS_OLD ? [] : ['newer'])]) {
    const options = { bind: true, acksLate, maxRetries: 100, onSuccess: (_, id) => note('hook', id) };
    const name = `${kind} ${acksLate}`;
    tasks.set(
      name,
      app.task(name, kind === 'paced' ? { ...options, rateLimit: '30/s' } : options, kind === 'stream' ? stream : body),
    );
  }
}

export function build(node) {
  if (node.chain) return chain(node.chain.map(build)).set(node.options);
  if (node.body) return chord(node.group.map(build), build(node.body));
  if (node.group) return group(node.lazy ? node.group.map(build).values() : node.group.map(build));
  const task = tasks.get(`${kindOf(node)} ${node.acksLate}`) ?? tasks.get(`plain ${node.acksLate}`);
  return task.s(node).set(node.options);
}
