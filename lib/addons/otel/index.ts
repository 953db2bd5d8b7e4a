import { context as contexts, type Span, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  type App,
  type Attempt,
  addCarrier,
  anApp,
  type Carrier,
  checkPeerVersion,
  checkValue,
  currentSide,
  isError,
  messageOf,
  type Outcome,
  preparations,
  retryDelay,
  serviceMakers,
  unpack,
} from '../../contracts/addons.js';
import { fromPlain, type PlainContext, toPlain } from './plain-context.js';
import { SERVICE, SpanService } from './span-service.js';
import { equipThread, loadImportedApi } from './thread-globals.js';

const { threadId } = process.getBuiltinModule('node:worker_threads');

const tracer: Carrier = {
  key: 'lovage/otel',
  kind: 'tracer',
  capture: () => toPlain(contexts.active()),
  within: (data, call) => contexts.with(fromPlain(data as PlainContext, contexts.active()), call),
  around(data, attempt, call): unknown {
    if (!currentSide().isProgram) equipThread();
    const parent = fromPlain(data as PlainContext, contexts.active());
    const options = { kind: SpanKind.CONSUMER, attributes: attributesOf(attempt) };
    const span = trace.getTracer('lovage').startSpan(attempt.name, options, parent);
    attempt.onOutcome = (outcome) => {
      attempt.onOutcome = undefined;
      if (span.isRecording()) describe(span, attempt, outcome);
      span.end();
    };
    return contexts.with(trace.setSpan(parent, span), call);
  },
};

function attributesOf(attempt: Attempt): Record<string, string | number> {
  const { id, name, queue, retries, rootId } = attempt.request();
  return {
    'messaging.system': 'lovage',
    'messaging.operation.name': 'process',
    'messaging.operation.type': 'process',
    'messaging.destination.name': queue,
    'messaging.message.id': id,
    'lovage.task.name': name,
    'lovage.task.retries': retries,
    'lovage.task.root_id': rootId,
    // It stays so if the thread dies.
    'lovage.task.outcome': 'aborted',
    'process.pid': process.pid,
    'thread.id': threadId,
  };
}

function nameOf(outcome: Outcome, attempt: Attempt): string {
  if (isError(outcome)) return 'aborted';
  if (outcome?.kind !== 'retry') return outcome?.kind ?? 'success';
  return retryDelay(attempt.settings, attempt.request().retries, outcome) === undefined ? 'failure' : 'retry';
}

function describe(span: Span, attempt: Attempt, outcome: Outcome): void {
  const error = isError(outcome) ? outcome : outcome && 'error' in outcome ? unpack(outcome.error) : undefined;
  span.setAttribute('lovage.task.outcome', nameOf(outcome, attempt));
  if (isError(error)) {
    span.recordException(error);
    span
      .setAttribute('error.type', String(error.name))
      .setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
  }
}

/**
 * Gives each attempt of the app's tasks an OpenTelemetry span, and passes baggage along. A task's own spans and its
 * children go under that span. Call it beside `createApp()`. A thread that has not run it makes no spans, and warns
 * with `LOVAGE_NOT_TRACED`. It needs `@opentelemetry/api` 1.9 or a later 1. See docs/programs.md.
 *
 * - If you start the SDK in the main thread only, that SDK makes all spans, and ends those of a thread that dies. A
 *   thread waits for the main thread each time it starts a span.
 * - If you start the SDK in a module that threads import too, each thread uses its own SDK and instrumentations. Lovage
 *   flushes it when the thread ends.
 * - A tracer from the top level of a task's module works in a thread. From API 1.10, `import` and `require` load
 *   separate copies, and a tracer that you got from one copy stays silent if the SDK later registers through the other.
 *   So start the SDK before you get a tracer. A package with its own installation of the API must get its tracer inside
 *   the task.
 *
 * A span has the kind `CONSUMER`. It is named after the task, and not `process <queue>` as OpenTelemetry's messaging
 * conventions suggest. A failure, or a retry with an error, is recorded as an exception and sets the span's status. It
 * has these attributes, and no `server.address`:
 *
 * - `messaging.system` is `lovage`. `messaging.operation.name` and `messaging.operation.type` are `process`.
 * - `messaging.destination.name` is the queue, and `messaging.message.id` is the task's id.
 * - `lovage.task.name`, `lovage.task.retries` and `lovage.task.root_id` are as in `self.request`.
 * - `lovage.task.outcome` is `success`, `failure`, `retry`, `replace` or `aborted`.
 * - `process.pid` and `thread.id` say where it ran, and `error.type` is the name of its error.
 * @example
 * import { instrument } from 'lovage/otel';
 * export const app = instrument(createApp());
 */
export function instrument(app: App): App {
  checkValue('instrument', 'the argument', app, anApp);
  checkPeerVersion('lovage/otel', '@opentelemetry/api');
  addCarrier(app, tracer);
  preparations.add(loadImportedApi);
  serviceMakers.set(SERVICE, () => new SpanService());
  return app;
}
