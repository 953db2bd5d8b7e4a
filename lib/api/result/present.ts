/** Turns a member's outcome into what a loop yields. */

import { read } from '../../shared/codec/pack.js';
import { UsageError } from '../../shared/errors.js';
import { warnOnce } from '../../shared/util/warn-once.js';
import { failed, type Item, type SourceTraits } from './cursor.js';

/**
 * One member's outcome in a `settled()` group, in the form that `Promise.allSettled()` gives.
 * @example if (outcome.status === 'rejected') console.error(outcome.reason);
 */
export type Settled<Value> = { status: 'fulfilled'; value: Value } | { status: 'rejected'; reason: Error };

/**
 * One member's outcome and its place in the group, as `entries()` yields it.
 * @example for await (const entry of parse.map(files).entries()) console.log(entry.item, entry.status);
 */
export type Entry<Value, Input = unknown> = Settled<Value> & {
  /** The member's place in the group, from 0. */
  index: number;
  /** The id of the member's result. */
  id: string;
  /**
   * The member's item, in a loop over a map's signature, but not over a result. From a lazy source, only primitives are
   * kept for this, and strings only up to 1,024 characters.
   */
  item?: Input;
};

export type Present = (item: Item, traits: SourceTraits, propagate: boolean) => unknown;

function outcomeOf(item: Item): Settled<unknown> {
  return failed(item)
    ? { status: 'rejected', reason: item.error as Error }
    : { status: 'fulfilled', value: read(item.value) };
}

/** What the group's list has in the member's place. */
const asElement: Present = (item, { isSettled }, propagate) => {
  if (isSettled) return outcomeOf(item);
  if (!failed(item)) return read(item.value);
  if (propagate) throw item.error;
  return item.error;
};

export const asValue: Present = (item, traits, propagate) => {
  if (traits.generatorName !== undefined && !failed(item)) refuseToDropYields(traits, item);
  return asElement(item, traits, propagate);
};

export const asEntry: Present = (item) => ({ index: item.index, id: item.id, ...outcomeOf(item) });

export function asEntryWith(itemAt: (index: number) => { item: unknown } | undefined): Present {
  return (item) => ({ index: item.index, id: item.id, ...itemAt(item.index), ...outcomeOf(item) });
}

export type Joined = [index: number, id: string, element: unknown];

export const asJoined: Present = (item, traits, propagate): Joined => [
  item.index,
  item.id,
  asElement(item, traits, propagate),
];

/** A generator that returns a value may be read for that value, so it gets only a warning. */
function refuseToDropYields({ generatorName: name, returnsNothing }: SourceTraits, { value }: Item): void {
  const message =
    `Task ${JSON.stringify(name)} is a generator, and a loop over a map or group gets only what each call returns, not what it yields.\n` +
    'Have the task return an array, as in (item) => [...generate(item)], or loop over one call at a time. ' +
    'To follow only the ends of the calls, loop over entries().';
  if (returnsNothing && value === undefined) throw new UsageError(message);
  warnOnce('LOVAGE_YIELDS_DROPPED', message);
}
