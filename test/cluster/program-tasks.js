// An app that uses all of docs/programs.md. Every process writes its spans, and its threads their notes, to one file.
import { AsyncLocalStorage } from 'node:async_hooks';
import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { isMainThread, threadId } from 'node:worker_threads';
import { trace } from '@opentelemetry/api';
import { NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { createApp } from 'lovage';
import { bullmq } from 'lovage/bullmq';
import { instrument } from 'lovage/otel';

const { BROKER, NOTES } = process.env;
const note = (what) => appendFileSync(NOTES, `${JSON.stringify(what)}\n`);
const here = `${process.pid}.${threadId}`;

const exporter = {
  export(spans, done) {
    for (const span of spans)
      note({ span: span.name, id: span.spanContext().spanId, parent: span.parentSpanContext?.spanId });
    done({ code: 0 });
  },
};
if (isMainThread) new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();

export const app = instrument(createApp({ threads: 2, broker: bullmq(JSON.parse(BROKER)) }));
export const requests = app.carry(new AsyncLocalStorage());

export class Price {
  #cents;

  constructor(cents) {
    this.#cents = cents;
  }

  get cents() {
    return this.#cents;
  }
}
app.registerClass(Price, { encode: ({ cents }) => cents, decode: (cents) => new Price(cents) });

const db = app.resource(
  'db',
  () => note({ opened: here }),
  () => note({ closed: here }),
);
const seen = new WeakSet();

export const lookUp = app.task('lookUp', (key, table) => {
  const isNew = !seen.has(table);
  seen.add(table);
  return { price: table.get(key), isNew, here };
});
export const makeTable = app.task('makeTable', () => app.share(new Map([[1, new Price(5)]])));
export const who = app.task('who', { bind: true }, (self, before = []) => {
  if (self.request.retries === 0) self.retry({ countdown: 0 });
  trace.getTracer('shop').startSpan('query').end();
  return [...before, requests.getStore()];
});
export const asks = app.task('asks', (before) => who.delay(before));
export const where = app.task('where', () => here);
export const held = app.task('held', async () => {
  await db.get();
  note({ arrived: here });
  while (!existsSync(`${NOTES}.gate`)) await pause(10);
});
export const visit = app.task('visit', async (n) => {
  note({ change: 1 });
  await pause(20);
  note({ change: -1 });
  return n;
});
