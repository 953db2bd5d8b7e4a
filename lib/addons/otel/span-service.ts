/** The main thread's side of a task thread that has no SDK: it makes that thread's spans with the program's own. */

import {
  type Attributes,
  propagation,
  ROOT_CONTEXT,
  type Span,
  type SpanOptions,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import type { Service } from '../../contracts/addons.js';
import { fromPlain, fromPlainSpan, type PlainContext, type PlainSpan, toPlain, toPlainSpan } from './plain-context.js';

export const SERVICE = 'otel';

export type Scope = [name: string, version: string | undefined];
export type PlainLink = [span: PlainSpan, attributes: Attributes | undefined];
export type Change = 'setAttributes' | 'addEvent' | 'setStatus' | 'updateName' | 'recordException' | 'end';
export type Started = [span: PlainSpan, isRecording: boolean];

export type Message =
  | [
      kind: 'start',
      number: number,
      scope: Scope,
      name: string,
      options: SpanOptions,
      parent: PlainContext,
      links: PlainLink[],
    ]
  | [kind: 'change', number: number, method: Change, args: unknown[]]
  | [kind: 'link', number: number, links: PlainLink[]]
  | [kind: 'fields']
  | [kind: 'inject', context: PlainContext]
  | [kind: 'extract', headers: Record<string, unknown>];

const toLink = ([span, attributes]: PlainLink) => ({ context: fromPlainSpan(span), attributes });

export class SpanService implements Service {
  private readonly open = new Map<number, Span>();

  handle(body: unknown): unknown {
    const message = body as Message;
    switch (message[0]) {
      case 'start': {
        const [, number, scope, name, options, parent, links] = message;
        const linked = { ...options, links: links.map(toLink) };
        const span = trace.getTracer(...scope).startSpan(name, linked, fromPlain(parent, ROOT_CONTEXT));
        if (span.isRecording()) this.open.set(number, span);
        return [toPlainSpan(span.spanContext()), span.isRecording()] satisfies Started;
      }
      case 'change': {
        const [, number, method, args] = message;
        const span = this.open.get(number);
        if (method === 'end') this.open.delete(number);
        return void (span && Reflect.apply(span[method], span, args));
      }
      case 'link':
        return void this.open.get(message[1])?.addLinks(message[2].map(toLink));
      case 'fields':
        return propagation.fields();
      case 'inject': {
        const headers = {};
        propagation.inject(fromPlain(message[1], ROOT_CONTEXT), headers);
        return headers;
      }
      case 'extract':
        return toPlain(propagation.extract(ROOT_CONTEXT, message[1]));
    }
  }

  close(why: string): void {
    const status = { code: SpanStatusCode.ERROR, message: `Its thread is gone: ${why}.` };
    for (const span of [...this.open.values()].reverse())
      span.setAttribute('error.type', 'WorkerLostError').setStatus(status).end();
    this.open.clear();
  }
}
