/**
 * A tracer for a task thread that has no SDK. The main thread starts each span while this one waits, so that its id
 * and its sampling are those of the program's SDK, and so that it can be ended there if this thread dies.
 */

import {
  type Attributes,
  type AttributeValue,
  type Context,
  context as contexts,
  type Exception,
  INVALID_SPAN_CONTEXT,
  type Link,
  type Span,
  type SpanContext,
  type SpanOptions,
  type SpanStatus,
  type TimeInput,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { currentSide, real } from '../../contracts/addons.js';
import { fromPlainSpan, toPlain, toPlainSpan } from './plain-context.js';
import { type Change, type Message, type PlainLink, type Scope, SERVICE, type Started } from './span-service.js';

export function ask<Answer>(...message: Message): Answer | undefined {
  return currentSide().services?.ask('service', SERVICE, message) as Answer | undefined;
}

function tell(...message: Message): void {
  currentSide().services?.request('service', SERVICE, message);
}

const isScalar = (value: unknown): boolean => value === null || !/^(object|function|symbol)$/.test(typeof value);

/** An SDK drops any other value. Here one that cannot be sent would fail the task. */
function plainAttributes(attributes: Attributes | undefined): Attributes {
  const entries = Object.entries(attributes ?? {});
  return Object.fromEntries(entries.filter(([, value]) => (Array.isArray(value) ? value : [value]).every(isScalar)));
}

/** What an SDK reads of it. A clone of an error would lack its own name and its code. */
function plainException(exception: Exception): Exception {
  if (typeof exception === 'string') return exception;
  const { code, name, message, stack } = Object(exception);
  return plainAttributes({ code, name, message, stack }) as unknown as Exception;
}

const toPlainLink = ({ context, attributes }: Link): PlainLink => [toPlainSpan(context), plainAttributes(attributes)];

/** A small number is a reading of `performance.now()`, which means something only here. */
function portableTime(time: TimeInput): TimeInput {
  return typeof time === 'number' && time < real.origin / 2 ? Date.now() - real.now() + time : time;
}

let lastNumber = 0;

export class RemoteTracer implements Tracer {
  constructor(private readonly scope: Scope) {}

  startSpan(name: string, options: SpanOptions = {}, context: Context = contexts.active()): Span {
    const { links = [], startTime = Date.now(), kind, root, attributes } = options;
    const number = ++lastNumber;
    const timed = { kind, root, attributes: plainAttributes(attributes), startTime: portableTime(startTime) };
    const epoch = Date.now() - real.now();
    const started = ask<Started>('start', number, this.scope, name, timed, toPlain(context), links.map(toPlainLink));
    if (started === undefined) return trace.wrapSpanContext(trace.getSpanContext(context) ?? INVALID_SPAN_CONTEXT);
    const spanContext = fromPlainSpan(started[0]);
    return started[1] ? new RemoteSpan(number, spanContext, epoch) : trace.wrapSpanContext(spanContext);
  }

  startActiveSpan<Body extends (span: Span) => unknown>(name: string, ...rest: unknown[]): ReturnType<Body> {
    const body = rest.pop() as Body;
    const [options, context = contexts.active()] = rest as [SpanOptions?, Context?];
    const span = this.startSpan(name, options, context);
    return contexts.with(trace.setSpan(context, span), () => body(span)) as ReturnType<Body>;
  }
}

class RemoteSpan implements Span {
  private hasEnded = false;

  /** `epoch` ties this thread's steady clock to the wall clock as of the start. */
  constructor(
    private readonly number: number,
    private readonly context: SpanContext,
    private readonly epoch: number,
  ) {}

  spanContext(): SpanContext {
    return this.context;
  }

  isRecording(): boolean {
    return !this.hasEnded;
  }

  setAttribute(key: string, value: AttributeValue): this {
    return this.setAttributes({ [key]: value });
  }

  setAttributes(attributes: Attributes): this {
    return this.change('setAttributes', plainAttributes(attributes));
  }

  addEvent(name: string, second?: Attributes | TimeInput, third?: TimeInput): this {
    const isTime = typeof second === 'number' || Array.isArray(second) || second instanceof Date;
    return this.change(
      'addEvent',
      name,
      isTime ? undefined : plainAttributes(second),
      this.timeOf(isTime ? second : third),
    );
  }

  addLink(link: Link): this {
    return this.addLinks([link]);
  }

  addLinks(links: Link[]): this {
    if (!this.hasEnded) tell('link', this.number, links.map(toPlainLink));
    return this;
  }

  setStatus(status: SpanStatus): this {
    return this.change('setStatus', status);
  }

  updateName(name: string): this {
    return this.change('updateName', name);
  }

  recordException(exception: Exception, time?: TimeInput): void {
    this.change('recordException', plainException(exception), this.timeOf(time));
  }

  end(time?: TimeInput): void {
    this.change('end', this.timeOf(time));
    this.hasEnded = true;
  }

  private timeOf(time: TimeInput | undefined): TimeInput {
    return time === undefined ? this.epoch + real.now() : portableTime(time);
  }

  private change(method: Change, ...args: unknown[]): this {
    if (!this.hasEnded) tell('change', this.number, method, args);
    return this;
  }
}
