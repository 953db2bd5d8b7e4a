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
 * Gives each attempt of the app's tasks a span, under the span of the code that started it. Call it where the tasks
 * are defined. Threads use the SDK of the main program, unless they start one of their own.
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
