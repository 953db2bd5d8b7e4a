/** Lazy sources of group members. */
import { types } from '../../shared/util/builtins.js';
import { ItemReader } from './item-reader.js';
import type { Feed, Launcher, MapItems, Member } from './plan.js';
import type { Items, MapShape } from './spec.js';

type Eventually<Value> = Value | Promise<Value>;
type Step = IteratorResult<unknown>;

export function andThen<A, B>(value: Eventually<A>, next: (value: A) => Eventually<B>): Eventually<B> {
  return types.isPromise(value) ? (value as Promise<A>).then(next) : next(value as A);
}

/** A member, or a feed to read to its end. */
export type Part = Member | Feed;

export function isFeed(part: Part): part is Feed {
  return !('kind' in part);
}

/** Turns items into members. It gets each item as soon as it is read, since a source may reuse one object for all. */
export interface Converter {
  item(item: unknown, add: (part: Part) => void): void;
  /** Set if each item is the one argument of one task. */
  readonly call?: MapItems['call'];
  end?(add: (part: Part) => void): void;
  /** The source is closed before its end. */
  dropped?(): void;
}

export function feedOf(items: Items, converter: Converter, app?: Launcher, onItem?: MapShape['onItem']): Feed {
  return new PartFeed([], app, new ItemReader(items, onItem), converter);
}

export function concatenated(parts: Part[]): Feed {
  return new PartFeed(parts, parts.find(isFeed)?.app);
}

/** What `read()` returns when it has made progress but has no member yet, and must be called again. */
const AGAIN: unique symbol = Symbol('again');
type Read = Member | undefined | typeof AGAIN;

/** Gives its parts in order. When they are used up, it converts the reader's next item into more parts. */
class PartFeed implements Feed {
  private at = 0;
  private count: number;
  readonly items: MapItems | undefined;

  constructor(
    private readonly parts: (Part | undefined)[],
    readonly app: Launcher | undefined,
    private reader: ItemReader | undefined = undefined,
    private readonly converter: Converter | undefined = undefined,
  ) {
    this.count = parts.length;
    this.items = reader && converter?.call && { reader, call: converter.call };
  }

  next(): Eventually<Member | undefined> {
    for (;;) {
      const read = this.read();
      if (read !== AGAIN) return read;
    }
  }

  private read(): Read | Promise<Member | undefined> {
    if (this.at === this.count) {
      const step = this.reader?.next();
      if (step === undefined) return undefined;
      return 'then' in step ? step.then(this.afterItem) : this.convert(step);
    }
    const part = this.parts[this.at] as Part;
    if (!isFeed(part)) {
      this.parts[this.at++] = undefined;
      return part;
    }
    const inner = part.next();
    if (!types.isPromise(inner)) return this.afterInnerRead(inner as Member | undefined);
    return (inner as Promise<Member | undefined>).then((member) =>
      this.afterInnerRead(member) === AGAIN ? this.next() : member,
    );
  }

  private afterInnerRead(member: Member | undefined): Read {
    if (member !== undefined) return member;
    if (this.at < this.count) this.parts[this.at++] = undefined;
    return AGAIN;
  }

  private readonly afterItem = (step: Step): Eventually<Member | undefined> => {
    if (this.reader !== undefined) this.convert(step);
    return this.next();
  };

  private convert(step: Step): Read {
    this.at = this.count = 0;
    if (!step.done) this.converter?.item(step.value, this.add);
    else {
      this.reader = undefined;
      this.converter?.end?.(this.add);
    }
    return AGAIN;
  }

  private readonly add = (part: Part): void => {
    this.parts[this.count++] = part;
  };

  close(): Promise<void> | undefined {
    const open = [...(this.parts.slice(this.at, this.count) as Part[]).filter(isFeed), this.reader];
    if (this.reader !== undefined) this.converter?.dropped?.();
    this.at = this.count = this.parts.length = 0;
    this.reader = undefined;
    const cleanUps = open.flatMap((source) => source?.close() ?? []);
    return cleanUps.length > 0 ? Promise.all(cleanUps).then(() => {}) : undefined;
  }
}
