import { EventEmitter } from 'eventemitter3';
import { type AsyncContext, inFreshContext } from '../../shared/util/async-context.js';
import { asTask } from '../../shared/util/task-context.js';
import { guarded } from '../../shared/util/text.js';
import type { AppEvents } from './events.js';

type Name = keyof AppEvents;
type Handler<Event extends Name> = EventEmitter.EventListener<AppEvents, Event>;

interface Listener {
  readonly fn: (event: never) => unknown;
  readonly context: unknown;
  readonly once: boolean;
}

/** A listener for one of these events needs every task to have a graph node and an id. */
const PER_TASK_EVENTS: readonly Name[] = ['task-sent', 'task-started', 'task-succeeded', 'task-revoked'];

/** An emitter's listeners, as the app calls them: one that throws stops neither the others nor the workflow. */
export class Listeners {
  hasPerTaskListeners = false;
  private readonly byName = new Map<Name, readonly Listener[]>();

  constructor(private readonly emitter: EventEmitter<AppEvents>) {}

  has(name: Name): boolean {
    return this.byName.has(name);
  }

  emit<Event extends Name>(name: Event, event: Parameters<AppEvents[Event]>[0], asyncContext?: AsyncContext): void {
    for (const { fn, context, once } of this.byName.get(name) ?? []) {
      if (once) this.emitter.removeListener(name, fn as never, undefined, true);
      callForApp(`A listener for ${name}`, asyncContext, () => fn.call(context, event as never));
    }
  }

  change(name: Name, change: (listeners: readonly Listener[]) => readonly Listener[]): void {
    const listeners = change(this.byName.get(name) ?? []);
    if (listeners.length > 0) this.byName.set(name, listeners);
    else this.byName.delete(name);
    this.hasPerTaskListeners = PER_TASK_EVENTS.some((each) => this.byName.has(each));
  }
}

/** Calls a listener or hook in the async context that submitted the work, and outside any running task. */
export function callForApp(what: string, context: AsyncContext | undefined, call: () => unknown): void {
  guarded(what, () => inFreshContext(context, () => asTask(undefined, call)));
}

const registries = new WeakMap<object, Listeners>();

export function listenersOf(emitter: EventEmitter<AppEvents>): Listeners {
  if (!registries.has(emitter)) registries.set(emitter, new Listeners(emitter));
  return registries.get(emitter) as Listeners;
}

/** eventemitter3 does not expose a listener's `context` or `once`, so this class records them in `Listeners`. */
export class AppEmitter extends EventEmitter<AppEvents> {
  /**
   * Calls `fn` at each of these events. `AppEvents` lists them.
   * @example app.on('task-failed', ({ name, error }) => console.error(name, error))
   */
  override on<Event extends Name>(event: Event, fn: Handler<Event>, context?: unknown): this {
    super.on(event, fn, context);
    listenersOf(this).change(event, (all) => [...all, { fn, context: context || this, once: false }]);
    return this;
  }

  /**
   * The same as `on()`.
   * @example app.addListener('task-revoked', ({ id }) => console.log(id))
   */
  override addListener<Event extends Name>(event: Event, fn: Handler<Event>, context?: unknown): this {
    return this.on(event, fn, context);
  }

  /**
   * Calls `fn` at the next of these events only.
   * @example app.once('worker-online', () => console.log('The first thread is up'))
   */
  override once<Event extends Name>(event: Event, fn: Handler<Event>, context?: unknown): this {
    super.once(event, fn, context);
    listenersOf(this).change(event, (all) => [...all, { fn, context: context || this, once: true }]);
    return this;
  }

  /**
   * The same as `off()`.
   * @example app.removeListener('task-failed', report)
   */
  override removeListener<Event extends Name>(
    event: Event,
    fn?: Handler<Event>,
    context?: unknown,
    once?: boolean,
  ): this {
    super.removeListener(event, fn, context, once);
    const stays = (each: Listener): boolean =>
      Boolean(fn && (each.fn !== fn || (once && !each.once) || (context && each.context !== context)));
    listenersOf(this).change(event, (all) => all.filter(stays));
    return this;
  }

  /**
   * Removes a listener, or without `fn` all listeners of the event.
   * @example app.off('task-failed', report)
   */
  override off<Event extends Name>(event: Event, fn?: Handler<Event>, context?: unknown, once?: boolean): this {
    return this.removeListener(event, fn, context, once);
  }

  /**
   * Removes all listeners of one event, or of every event.
   * @example app.removeAllListeners('task-progress')
   */
  override removeAllListeners(event?: Name): this {
    for (const name of event ? [event] : this.eventNames()) this.removeListener(name);
    return this;
  }
}
