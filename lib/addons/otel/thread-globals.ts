/** OpenTelemetry's globals belong to one thread. These fill in whichever a task thread lacks. */

import { AsyncLocalStorage } from 'node:async_hooks';
import {
  type Context,
  type ContextManager,
  context as contexts,
  createContextKey,
  type ProxyTracerProvider,
  propagation,
  ROOT_CONTEXT,
  type TextMapPropagator,
  type TraceAPI,
  type TracerProvider,
  trace,
} from '@opentelemetry/api';
import { report, unclosed } from '../../contracts/addons.js';
import { fromPlain, type PlainContext, toPlain } from './plain-context.js';
import { ask, RemoteTracer } from './remote-tracer.js';

let isEquipped = false;
let importedTrace: TraceAPI | undefined;

/** From 1.10 on, the API has one copy for `require`, which is the one that Lovage uses, and another for `import`. */
export async function loadImportedApi(): Promise<void> {
  try {
    importedTrace = (await import('@opentelemetry/api')).trace;
  } catch {
    // A task's module cannot have imported that copy either.
  }
}

/** Call it as late as can be, so that an SDK which a task's module starts comes first. */
export function equipThread(): void {
  if (isEquipped) return;
  isEquipped = true;
  if (!hasContextManager()) contexts.setGlobalContextManager(contextManager());
  if (propagation.fields().length === 0) propagation.setGlobalPropagator(remotePropagator);
  const provider = trace.getTracerProvider() as Partial<ProxyTracerProvider>;
  if (provider.getDelegateTracer?.('lovage') !== undefined) flushAtEnd(provider.getDelegate?.());
  else setProvider({ getTracer: (name, version) => new RemoteTracer([name, version]) });
}

/**
 * A tracer that a module got at its top level waits on a proxy in its own copy of the API. Setting the global provider
 * connects the proxy of one copy only, and hides that of the other, so the other is connected first.
 */
function setProvider(provider: TracerProvider): void {
  (importedTrace?.getTracerProvider() as Partial<ProxyTracerProvider> | undefined)?.setDelegate?.(provider);
  trace.setGlobalTracerProvider(provider);
}

/** The thread's own SDK may hold a batch of spans, and no hook of the program's reaches it. */
function flushAtEnd(provider: (TracerProvider & { forceFlush?(): Promise<void> }) | undefined): void {
  const flush = {
    name: 'OpenTelemetry',
    owner: undefined,
    async close(): Promise<void> {
      try {
        await provider?.forceFlush?.();
      } catch (error) {
        report("A thread's spans could not be exported.", error);
      }
      unclosed.delete(flush);
    },
  };
  unclosed.add(flush);
}

function hasContextManager(): boolean {
  const probe = ROOT_CONTEXT.setValue(createContextKey('lovage probe'), true);
  return contexts.with(probe, () => contexts.active() === probe);
}

function contextManager(): ContextManager {
  const storage = new AsyncLocalStorage<Context>();
  const manager: ContextManager = {
    active: () => storage.getStore() ?? ROOT_CONTEXT,
    with: (context, call, self, ...args) => storage.run(context, () => call.apply(self as never, args)),
    bind<Target>(context: Context, target: Target): Target {
      if (typeof target !== 'function') return target;
      return new Proxy(target, { apply: (call, self, args) => storage.run(context, Reflect.apply, call, self, args) });
    },
    enable: () => manager,
    disable(): ContextManager {
      storage.disable();
      return manager;
    },
  };
  return manager;
}

/** So that a task's outgoing requests have the headers that the program's would. */
const remotePropagator: TextMapPropagator = {
  fields: () => ask<string[]>('fields') ?? [],
  inject(context, carrier, setter): void {
    const headers = ask<Record<string, string>>('inject', toPlain(context)) ?? {};
    for (const [name, value] of Object.entries(headers)) setter.set(carrier, name, value);
  },
  extract(context, carrier, getter): Context {
    const headers = Object.fromEntries(getter.keys(carrier).map((name) => [name, getter.get(carrier, name)]));
    const [span, baggage] = ask<PlainContext>('extract', headers) ?? [];
    const own = toPlain(context);
    return span || baggage ? fromPlain([span ?? own[0], baggage ?? own[1]], context) : context;
  },
};
