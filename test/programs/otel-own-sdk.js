// Each thread that imports this starts an SDK, which holds its spans for an hour.
import { isMainThread } from 'node:worker_threads';
import { trace } from '@opentelemetry/api';
import { BatchSpanProcessor, NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { createApp } from 'lovage';
import { instrument } from 'lovage/otel';

const exporter = {
  export(spans, done) {
    for (const span of spans) {
      const ids = { id: span.spanContext().spanId, parent: span.parentSpanContext?.spanId };
      console.log(JSON.stringify({ name: span.name, ...ids, isMain: isMainThread }));
    }
    done({ code: 0 });
  },
  shutdown: async () => {},
};
const provider = new NodeTracerProvider({
  spanProcessors: [new BatchSpanProcessor(exporter, { scheduledDelayMillis: 3_600_000 })],
});
provider.register();

const tracer = trace.getTracer('shop');
const app = instrument(createApp({ threads: 1 }));
const own = app.task('own', () => tracer.startSpan('query').end());

await app.main(async () => {
  await tracer.startActiveSpan('request', (span) => own.delay().finally(() => span.end()));
  await provider.shutdown();
});
