import { fileURLToPath } from 'node:url';
import { context, propagation, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { expect } from 'chai';
import { chain } from 'lovage';
import { failureOf, hasWorkers, range } from '../helpers/apps.js';
import { runNode } from '../helpers/run-node.js';
import { define } from './otel-tasks.js';
import { inEveryModeWith } from './start.js';

describe('lovage/otel', () => {
  const exporter = new InMemorySpanExporter();
  before(() => new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register());
  beforeEach(() => exporter.reset());
  after(() => {
    for (const api of [trace, context, propagation]) api.disable();
  });

  const during = (name, call) =>
    trace.getTracer('test').startActiveSpan(name, (span) => Promise.resolve(call()).finally(() => span.end()));
  const named = (name) => exporter.getFinishedSpans().filter((span) => span.name === name);
  function pathOf(span) {
    const parent = exporter
      .getFinishedSpans()
      .find((each) => each.spanContext().spanId === span.parentSpanContext?.spanId);
    return parent ? `${pathOf(parent)} > ${span.name}` : span.name;
  }

  inEveryModeWith(new URL('./otel-tasks.js', import.meta.url), define, 'spans', (start, mode) => {
    it("are under the caller's, with a task's own under them", async () => {
      const { own, outer } = start();
      const baggage = propagation.setBaggage(context.active(), propagation.createBaggage({ user: { value: 'ann' } }));
      const [headers] = await Promise.all([
        context.with(baggage, () => during('a', () => outer.delay())),
        during('b', () => own.map(range(20)).delay()),
        chain(own.s(1), own.si(2)).delay(),
      ]);
      const paths = named('query').map(pathOf).sort();
      expect(paths).to.deep.equal([
        'a > outer > own > query',
        ...Array(20).fill('b > own > query'),
        'own > query',
        'own > query',
      ]);
      const query = named('query').find((span) => pathOf(span).startsWith('a'));
      const { traceId, spanId } = query.spanContext();
      expect(headers).to.deep.equal({ traceparent: `00-${traceId}-${spanId}-01`, baggage: 'user=ann' });
      expect([query.attributes.n, query.events[0].attributes, query.instrumentationScope.name]).to.deep.equal([
        1,
        { count: 2 },
        'shop',
      ]);
      expect(new Set(named('own').map(({ attributes }) => attributes['messaging.message.id'])).size).to.equal(23);
    });

    it('have the attributes that the messaging conventions require', async () => {
      const { own, throwsText } = start();
      const result = own.delay(1);
      await Promise.all([result, failureOf(throwsText.delay())]);
      expect(named('own')[0].attributes).to.include({
        'messaging.system': 'lovage',
        'messaging.operation.name': 'process',
        'messaging.operation.type': 'process',
        'messaging.destination.name': 'default',
        'messaging.message.id': result.id,
      });
      expect(named('own')[0].attributes).not.to.have.property('error.type');
      expect(named('throwsText')[0].attributes).to.have.property('error.type');
    });

    it("drop what is no attribute, and keep an exception's code", async () => {
      await start().careless.delay();
      const [{ attributes, events }] = named('odd');
      expect([attributes, events[0].attributes]).to.deep.equal([{ kept: [1] }, {}]);
      expect(events[1].attributes).to.include({ 'exception.type': 'E_ODD', 'exception.message': 'no' });
    });

    it('are one for each attempt, with its error', async () => {
      const { shaky } = start();
      await during('a', () => failureOf(shaky.delay()));
      const told = named('shaky').map((span) => [
        pathOf(span),
        span.attributes['lovage.task.retries'],
        span.status,
        span.events[0].attributes['exception.type'],
      ]);
      const status = { code: SpanStatusCode.ERROR, message: 'too far' };
      expect(told).to.deep.equal([0, 1].map((retries) => ['a > shaky', retries, status, 'RangeError']));
      expect(named('shaky').map(({ attributes }) => attributes['lovage.task.outcome'])).to.deep.equal([
        'retry',
        'failure',
      ]);
    });

    if (hasWorkers(mode)) {
      it('end when their thread dies', async () => {
        await failureOf(start().dies.delay());
        expect(named('dies').map(({ status }) => status.code)).to.deep.equal([SpanStatusCode.ERROR]);
        expect(named('dies')[0].attributes).to.include({
          'lovage.task.outcome': 'aborted',
          'error.type': 'WorkerLostError',
        });
      });
    }
  });

  it("uses a thread's own SDK, and flushes it as the thread ends", async () => {
    const { stdout, stderr } = await runNode([fileURLToPath(new URL('./otel-own-sdk.js', import.meta.url))]);
    const [query, own, request] = ['query', 'own', 'request'].map((name) =>
      stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line))
        .find((span) => span.name === name),
    );
    expect([query.parent, own.parent, stderr]).to.deep.equal([own.id, request.id, '']);
    expect([query.isMain, own.isMain, request.isMain]).to.deep.equal([false, false, true]);
  });
});
