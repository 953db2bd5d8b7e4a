/**
 * Ports and timers run in the async context that made them, which is that of whichever request came first.
 * So users' code is always called in a context that was captured for it.
 */
import { AsyncResource } from 'node:async_hooks';

export type AsyncContext = AsyncResource;

export function captureContext(): AsyncContext {
  return new AsyncResource('Lovage');
}

const neutral = captureContext();

/** Calls in `context`. Pass none for work that belongs to no request, or that would keep a request's data alive. */
export function inContext<Value>(context: AsyncContext | undefined, call: () => Value): Value {
  return (context ?? neutral).runInAsyncScope(call);
}

/** As `inContext`, in a copy of the context, so that what the call does with `enterWith` reaches nobody else. */
export function inFreshContext<Value>(context: AsyncContext | undefined, call: () => Value): Value {
  return inContext(context, captureContext).runInAsyncScope(call);
}
