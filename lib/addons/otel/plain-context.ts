// Version 1.0 lacks `createTraceState`. Importing that by name would fail before `instrument` could say why.
import * as api from '@opentelemetry/api';
import { type BaggageEntry, type Context, propagation, type SpanContext, trace } from '@opentelemetry/api';

export type PlainSpan = [traceId: string, spanId: string, traceFlags: number, traceState: string | undefined];

/** What of a context crosses threads and machines. Brokers store it. */
export type PlainContext = [span: PlainSpan | undefined, baggage: [key: string, value: string][] | undefined];

export function toPlainSpan({ traceId, spanId, traceFlags, traceState }: SpanContext): PlainSpan {
  return [traceId, spanId, traceFlags, traceState?.serialize()];
}

export function fromPlainSpan([traceId, spanId, traceFlags, state]: PlainSpan): SpanContext {
  return { traceId, spanId, traceFlags, traceState: state === undefined ? undefined : api.createTraceState(state) };
}

export function toPlain(context: Context): PlainContext {
  const span = trace.getSpanContext(context);
  const entries = propagation.getBaggage(context)?.getAllEntries();
  return [span && toPlainSpan(span), entries?.map(([key, { value }]) => [key, value])];
}

/** `base`, with the span and the baggage of `plain` in place of its own. */
export function fromPlain([span, baggage]: PlainContext, base: Context): Context {
  const context = span ? trace.setSpanContext(base, fromPlainSpan(span)) : trace.deleteSpan(base);
  if (baggage === undefined) return propagation.deleteBaggage(context);
  const entries = baggage.map(([key, value]): [string, BaggageEntry] => [key, { value }]);
  return propagation.setBaggage(context, propagation.createBaggage(Object.fromEntries(entries)));
}
