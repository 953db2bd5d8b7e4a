/** Reads the items that users give to a lazy group: any iterable, sync or async, and streams of every kind. */
import { UsageError } from '../../shared/errors.js';
import { types } from '../../shared/util/builtins.js';
import { real } from '../../shared/util/timers.js';
import type { Items, MapShape } from './spec.js';

type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>;
type Step = IteratorResult<unknown>;

/** How long `close()` waits for a pending item, which may never come. An async generator cannot close before it. */
const PENDING_ITEM_MS = 1000;
const END: Step = { done: true, value: undefined };

/** Generators and streams that were already read. A second run over one would silently do nothing. */
const spent = new WeakSet<object>();
const openedEarly = new WeakMap<object, AnyIterator>();

function refuseIfSpent(items: Items): void {
  if (!spent.has(items)) return;
  throw new UsageError(
    'This group reads a generator or stream that an earlier run has used up.\n' +
      'Build the group again with a fresh one, or give it an array.',
  );
}

/** Makes a readline interface's iterator with the signature, since lines that come before it exists are dropped. */
export function listenAtOnce(items: Items): void {
  if (!('question' in items && Symbol.asyncIterator in items) || openedEarly.has(items) || spent.has(items)) return;
  if ('closed' in items && items.closed === true) {
    throw new UsageError(
      'This readline interface has closed already, and its lines are gone.\n' +
        'Give it to the group right after readline.createInterface(), before anything is awaited.',
    );
  }
  openedEarly.set(items, items[Symbol.asyncIterator]());
}

/** Wraps streams, whose own iterators ignore `return()` before the first `next()` and while they await a chunk. */
function iteratorOf(items: Items): AnyIterator {
  if (Symbol.iterator in items) return items[Symbol.iterator]();
  if (isWebStream(items)) return webStreamIterator(items.getReader());
  const iterator = openedEarly.get(items) ?? items[Symbol.asyncIterator]();
  if (!isNodeStream(items)) return iterator;
  // The stream's iterator listens for errors only from the first `next()`, which then throws any earlier one.
  items.on('error', () => {});
  const { finished } = process.getBuiltinModule('node:stream');
  const close = (): Promise<Step> =>
    new Promise((resolve) => {
      finished(items, () => resolve(END));
      items.destroy();
    });
  return { next: () => iterator.next() as Promise<Step>, return: close };
}

function isNodeStream(items: object): items is import('node:stream').Readable {
  return 'destroy' in items && 'pipe' in items && 'on' in items;
}

function isWebStream(items: object): items is ReadableStream {
  return 'getReader' in items && 'locked' in items;
}

function webStreamIterator(reader: ReturnType<ReadableStream['getReader']>): AsyncIterator<unknown> {
  const release = (): Step => {
    reader.releaseLock();
    return END;
  };
  return {
    next: async () => {
      const step = await (reader as { read(): Promise<Step> }).read();
      return step.done ? release() : step;
    },
    return: () => reader.cancel().then(release),
  };
}

/** Reads an iterable, and opens it only when the first item is wanted. */
export class ItemReader {
  private iterator: AnyIterator | undefined = undefined;
  private latest: Step | Promise<Step> | undefined = undefined;
  private closed = false;

  constructor(
    private readonly items: Items,
    private readonly onItem: MapShape['onItem'],
  ) {
    refuseIfSpent(items);
    // An emitter's error needs a listener from now on, though an earlier step may run first.
    if (Symbol.asyncIterator in items && 'on' in items) this.open();
  }

  /** The caller stops at the first step that is done. */
  next(): Step | Promise<Step> {
    if (this.closed) return END;
    const step = (this.iterator ?? this.open()).next();
    // Another library's promise, or a thenable.
    const isForeign = 'then' in step && !types.isPromise(step);
    this.latest = isForeign ? Promise.resolve(step) : step;
    if (this.onItem === undefined) return this.latest;
    return 'then' in this.latest ? this.latest.then(this.tell) : this.tell(this.latest);
  }

  private readonly tell = (step: Step): Step => {
    if (!step.done) this.onItem?.(step.value);
    return step;
  };

  /** Settles as the source's own clean-up does. */
  close(): Promise<void> | undefined {
    const { iterator, latest } = this;
    if (this.closed) return undefined;
    this.closed = true;
    if (iterator?.return === undefined) return undefined;
    const cleaning = (async (): Promise<void> => void (await iterator.return?.()))();
    if (!types.isPromise(latest)) return cleaning;
    return new Promise((resolve, reject) => {
      const timer = real.setTimeout(resolve, PENDING_ITEM_MS);
      const stopTimer = (): void => real.clearTimeout(timer);
      latest.then(stopTimer, stopTimer);
      cleaning.then(resolve, reject).finally(stopTimer);
    });
  }

  private open(): AnyIterator {
    const { items } = this;
    refuseIfSpent(items);
    if ('next' in items || 'on' in items || isWebStream(items)) spent.add(items);
    this.iterator = iteratorOf(items);
    return this.iterator;
  }
}
