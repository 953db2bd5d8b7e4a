// An HTTP service that plans and prices delivery rounds. It has a database as a resource, a shared lookup table, a
// request id in each thread's log lines, and traces. Logs and finished spans go to stdout, as JSON.
//   node examples/parcel-service/server.js [port]
//   curl localhost:3000/quotes -d '[["10007", "24680", "13579", "20202"], ["11111", "29999"]]'
//   curl localhost:3000/quotes/<id>
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { context, propagation, SpanKind, trace } from '@opentelemetry/api';
import { NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { chord, xmap } from 'lovage';
import { app, findQuote, log, planRoute, requests, saveQuote, UnknownPostcode } from './tasks.js';

const LARGEST_BODY = 100_000;
process.env.QUOTES_DB ??= join(tmpdir(), 'lovage-parcel-service');

// A real service would give the provider an OTLP exporter. Threads need no SDK of their own.
const exporter = {
  export(spans, done) {
    for (const span of spans) {
      const { traceId, spanId } = span.spanContext();
      log.info({ span: span.name, traceId, spanId, parentId: span.parentSpanContext?.spanId }, 'span');
    }
    done({ code: 0 });
  },
  shutdown: async () => {},
};
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
const tracer = trace.getTracer('parcel-service');

// Made-up places for the postcodes 10000 to 29999. Each thread gets the table once, and not with each task.
const places = app.share(
  new Map(
    Array.from({ length: 20_000 }, (_, n) => [String(10_000 + n), { x: (n * 37) % 200, y: Math.floor(n / 100) }]),
  ),
);

class BadRequest extends Error {}

async function roundsIn(request) {
  let text = '';
  for await (const chunk of request.setEncoding('utf8')) if (text.length <= LARGEST_BODY) text += chunk;
  if (text.length > LARGEST_BODY) throw new BadRequest(`The body is longer than ${LARGEST_BODY} characters.`);
  const isRound = (round) =>
    Array.isArray(round) && round.length > 0 && round.every((stop) => typeof stop === 'string');
  try {
    const rounds = JSON.parse(text);
    if (rounds.every(isRound)) return rounds;
  } catch {}
  throw new BadRequest('Send a JSON list of rounds, each a list of postcodes as strings.');
}

async function answer(request, signal) {
  if (request.method === 'POST' && request.url === '/quotes') {
    const routes = xmap(planRoute.s(places), await roundsIn(request));
    // One large order gets no more than two threads.
    return [201, await chord(routes, saveQuote.s(randomUUID())).applyAsync({ concurrency: 2, signal })];
  }
  const id = request.method === 'GET' && /^\/quotes\/([\w-]{36})$/.exec(request.url)?.[1];
  const quote = id && (await findQuote.delay(id));
  return quote ? [200, quote] : [404, { error: 'There is no such quote.' }];
}

async function handle(request, response, span) {
  const left = new AbortController();
  response.on('close', () => left.abort());
  const [status, body] = await answer(request, left.signal).catch((error) => {
    if (error instanceof BadRequest || error instanceof UnknownPostcode) return [400, { error: error.message }];
    if (!left.signal.aborted) log.error(error);
    return [500, { error: 'The request failed.' }];
  });
  log.info({ status }, 'answered');
  span.setAttribute('http.response.status_code', status).end();
  response.writeHead(status, { 'content-type': 'application/json', 'x-request-id': requests.getStore() });
  response.end(JSON.stringify(body));
}

const server = createServer((request, response) =>
  requests.run(request.headers['x-request-id'] ?? randomUUID(), () => {
    const parent = propagation.extract(context.active(), request.headers);
    tracer.startActiveSpan(request.method, { kind: SpanKind.SERVER }, parent, (span) =>
      handle(request, response, span),
    );
  }),
);
server.listen(Number(process.argv[2] ?? 3000), '127.0.0.1', () =>
  log.info({ port: server.address().port }, 'listening'),
);

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => server.close(() => app.close().then(() => provider.shutdown())));
}
