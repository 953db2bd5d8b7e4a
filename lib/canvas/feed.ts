/** Lazy sources of group members. */
import { UsageError } from '../errors.js';
import { types } from '../util/builtins.js';
import { guarded } from '../util/text.js';
import type { Launcher } from './definition.js';
import type { Feed, Member } from './plan.js';
import type { Items } from './spec.js';

type Eventually<Value> = Value | Promise<Value>;

export function andThen<A, B>(value: Eventually<A>, next: (value: A) => Eventually<B>): Eventually<B> {
  return types.isPromise(value) ? (value as Promise<A>).then(next) : next(value as A);
}

/** Generators and streams that were already read. A second run over one would silently do nothing. */
const spent = new WeakSet<object>();

function refuseIfSpent(items: Items): void {
  if (!spent.has(items)) return;
  throw new UsageError(
    'This group reads a generator or stream that an earlier run has used up.\n' +
      'Build the group again with a fresh one, or give it an array.',
  );
}

/** Reads users' items, sync or async, and opens them only when the first is wanted. */
export class ItemReader {
  private iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  private done = false;

  constructor(private readonly items: Items) {
    refuseIfSpent(items);
    // A readline interface drops the lines that come before its iterator exists.
    if (Symbol.asyncIterator in items && 'on' in items) this.open();
  }

  private open(): Iterator<unknown> | AsyncIterator<unknown> {
    const { items } = this;
    if (this.iterator !== undefined) return this.iterator;
    refuseIfSpent(items);
    if ('next' in items || 'on' in items) spent.add(items);
    this.iterator = Symbol.iterator in items ? items[Symbol.iterator]() : items[Symbol.asyncIterator]();
    return this.iterator;
  }

  next(): Eventually<IteratorResult<unknown>> {
    if (this.done) return { done: true, value: undefined };
    return andThen(this.open().next(), (step: IteratorResult<unknown>) => {
      this.done ||= step.done === true;
      return step;
    });
  }

  /** Up to `size` items. Empty at the end. */
  slice(size: number, slice: unknown[] = []): Eventually<unknown[]> {
    while (slice.length < size) {
      const step = this.next();
      if (types.isPromise(step)) return this.sliceSlowly(size, slice, step as Promise<IteratorResult<unknown>>);
      if ((step as IteratorResult<unknown>).done) break;
      slice.push((step as IteratorResult<unknown>).value);
    }
    return slice;
  }

  private async sliceSlowly(
    size: number,
    slice: unknown[],
    first: Promise<IteratorResult<unknown>>,
  ): Promise<unknown[]> {
    for (let step = await first; !step.done; step = await this.next()) if (slice.push(step.value) === size) break;
    return slice;
  }

  close(): void {
    if (this.done) return;
    this.done = true;
    guarded("Closing a group's source", () => this.iterator?.return?.());
  }
}

/** A feed of what `convert` makes of each item, or with a `size`, of each slice. It may give several members. */
export function feedOf(items: Items, size: number, convert: (item: unknown) => Part[], app?: Launcher): Feed {
  const reader = new ItemReader(items);
  const nextParts = (): Eventually<Part[] | undefined> =>
    size > 0
      ? andThen(reader.slice(size), (slice) => (slice.length > 0 ? convert(slice) : undefined))
      : andThen(reader.next(), (step) => (step.done ? undefined : convert(step.value)));
  return new PartFeed([], nextParts, () => reader.close(), app);
}

/** A member, or a feed to read to its end. */
export type Part = Member | Feed;

export function isFeed(part: Part): part is Feed {
  return !('kind' in part);
}

export function concatenated(parts: Part[]): Feed {
  return new PartFeed(parts, () => undefined, undefined, parts.find(isFeed)?.app);
}

class PartFeed implements Feed {
  private at = 0;

  constructor(
    private parts: (Part | undefined)[],
    private readonly more: () => Eventually<Part[] | undefined>,
    private readonly onClose: (() => void) | undefined,
    readonly app: Launcher | undefined,
  ) {}

  next(): Eventually<Member | undefined> {
    for (;;) {
      const part = this.parts[this.at];
      if (part !== undefined && !isFeed(part)) {
        this.parts[this.at++] = undefined;
        return part;
      }
      const step = part === undefined ? this.more() : part.next();
      if (types.isPromise(step)) {
        return (step as Promise<Part[] | Member | undefined>).then((got) =>
          this.skips(part, got) ? this.next() : (got as Member),
        );
      }
      if (!this.skips(part, step as Part[] | Member | undefined)) return step as Member | undefined;
    }
  }

  /** True if what was read is not the answer: new parts, or the end of an inner feed. */
  private skips(from: Feed | undefined, got: Part[] | Member | undefined): boolean {
    if (Array.isArray(got)) [this.parts, this.at] = [got, 0];
    else if (from !== undefined && got === undefined) this.at++;
    else return false;
    return true;
  }

  close(): void {
    for (const part of this.parts.splice(this.at)) if (part !== undefined && isFeed(part)) part.close();
    this.onClose?.();
  }
}
