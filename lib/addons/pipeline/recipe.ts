/** What a pipeline is made of: a source, stages and an ending. Each thread builds its own copy. */

/**
 * The place of an item from `range()`, `from()` or `files()`.
 * @example from(names).map((name, at) => `${at.index}: ${name}`)
 */
export interface AtIndex {
  /** The item's position in its source, counted from 0. */
  readonly index: number;
}

/**
 * The place of an item from `lines()`, `jsonLines()` or `csv()`. Lines are counted only when you read `line`, so to
 * keep a place in a result, copy it: `{ file: at.file, line: at.line }`.
 * @example lines(path).map((text, at) => `${at.file}:${at.line}: ${text}`)
 */
export interface AtLine {
  /** The path of the item's file. */
  readonly file: string;
  /** The line on which the item begins, counted from 1. */
  readonly line: number;
}

export type At = AtIndex | AtLine;
export type ItemFunction = (item: unknown, at: At) => unknown;

/** A source as it was when the call began. It is plain data, which every thread gets. */
export interface Layout {
  /** Positions in the source run from 0 to this. They count items, or the bytes of all its files in turn. */
  readonly size: number;
}

export interface Source<Surveyed extends Layout = Layout> {
  /** In text, positions count bytes. In the others, an item's position is its index. */
  readonly kind: 'range' | 'list' | 'text';
  /** Looks at the source, once for each call. */
  survey(): Surveyed;
  open(layout: Surveyed): Reader;
  /** The files whose content decides the result. */
  paths(): readonly string[];
  /** Makes an item from a block's raw one, or gives `SKIP`. */
  readonly parse?: (raw: unknown, block: Block, offset: number) => unknown;
}

export const SKIP: unique symbol = Symbol('skip');

export interface Reader {
  /** A position where an item begins, or the end, as near to `wanted` as is quick to find. It is after `from`, which is a cut. */
  cut(from: number, wanted: number): number;
  /** The items between two cuts, in runs of blocks that need no waiting. An `await` for each block would be slow. */
  blocks(from: number, to: number): Iterable<Iterable<Block>> | AsyncIterable<Iterable<Block>>;
}

/** Items next to one another. */
export interface Block {
  /** The item at an offset is `items[first + offset]`. A range has no `items`, and there it is `first + offset`. */
  readonly items: ArrayLike<unknown> | undefined;
  readonly first: number;
  readonly count: number;
  at(offset: number): At;
  /** Where the item at an offset, up to `count`, begins. Missing where reading could not be taken up again. */
  positionOf(offset: number): number | undefined;
}

export type Stage =
  | { readonly kind: 'map' | 'filter' | 'flatMap'; readonly fn: ItemFunction }
  | { readonly kind: 'batch'; readonly size: number };

/** A part adds its items to a `State`, and seals that as a `Partial`. One collector takes the partials in order. */
export interface Ending<State = unknown, Partial = unknown> {
  /** The user's function that gives an item's key, score, verdict or amount. */
  readonly by?: ItemFunction;
  /** It takes items in order and may never need the rest, so it has a use for those before a failure. */
  readonly stopsEarly?: boolean;
  /** The file that it writes. */
  readonly writes?: string;
  /** It is given the collector's `folder`. */
  start(folder: string | undefined): State;
  /** Gives `true` if it needs no more items. A promise is awaited. */
  add(state: State, item: unknown, key: unknown, at: At): unknown;
  /** About how many entries there would be to merge, where fewer parts mean fewer entries in all. */
  entries?(state: State): number;
  /** For an ending that passes its items on as they come: the share of one message that they fill. */
  fullness?(state: State): number;
  seal(state: State): Partial;
  collect(): Collector<Partial>;
}

export interface Collector<Partial = unknown> {
  /** Where parts may leave files for it. */
  readonly folder?: string;
  /** Gives `true` if it needs no more. A promise is awaited. */
  take(partial: Partial): unknown;
  result(): unknown;
  /** Called last, whether or not there was a result. */
  close?(): void;
}

export interface Recipe {
  readonly source: Source;
  readonly stages: readonly Stage[];
  /** Missing if the items themselves are the result. */
  readonly ending?: Ending;
}

/** The recipe behind each object that a pipeline's function may return. */
export const recipes = new WeakMap<object, Recipe>();
