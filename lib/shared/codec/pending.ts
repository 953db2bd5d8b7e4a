/** The reader's side of each kind of container: what comes before its values, and what is made of them. */

import { buildView } from './binary.js';
import { blankInstance, CONVERTED_ERROR, decodeError, decodeInstance } from './classes.js';
import { blankError, defineField } from './error-classes.js';
import { REFERRED_TO, Tag, VIEW_TYPES } from './format.js';
import { check, copyOf, type Input } from './input.js';
import type { Key, Layout } from './layout.js';
import { parseStrings, type ShapeReader } from './shape-reader.js';

/** A container whose values are being read. */
export class Pending {
  parent: Pending | undefined = undefined;
  /** How many of its values have been read. */
  filled = 0;
  /** The position of the container's tag if something refers to it, and otherwise 0. */
  position = 0;

  constructor(
    readonly tag: Tag,
    readonly values: unknown[],
    /** The object, if it was made before its values, as it must be when they may refer to it. */
    readonly target: object | undefined,
    readonly layout: Layout | undefined,
    /** What was read before the object's values: an error's or a typed view's counts, or a registered class's name. */
    readonly header: readonly (number | string)[] | undefined,
  ) {}
}

const CONTAINERS = new Uint8Array(REFERRED_TO);
for (const tag of [
  Tag.Record,
  Tag.List,
  Tag.SparseList,
  Tag.Map,
  Tag.Set,
  Tag.Boxed,
  Tag.Error,
  Tag.Instance,
  Tag.Converted,
  Tag.View,
])
  CONTAINERS[tag] = 1;

/** Whether the tag starts a container, so that nested values follow it. */
export function isContainer(tag: number): boolean {
  return CONTAINERS[tag & ~REFERRED_TO] === 1;
}

export function startPending(input: Input, tag: Tag, shapes: ShapeReader): Pending {
  if (tag === Tag.Record) {
    const layout = shapes.read();
    return new Pending(tag, input.slots(layout.keys.length), {}, layout, undefined);
  }
  if (tag !== Tag.List) return startRare(input, tag, shapes);
  const list = input.slots(input.count());
  return new Pending(tag, list, list, undefined, undefined);
}

function startRare(input: Input, tag: Tag, shapes: ShapeReader): Pending {
  if (tag === Tag.Map || tag === Tag.Set) {
    return new Pending(tag, input.slots(input.count()), tag === Tag.Map ? new Map() : new Set(), undefined, undefined);
  }
  if (tag === Tag.Converted) {
    return new Pending(tag, input.slots(1), undefined, undefined, [input.string()]);
  }
  if (tag === Tag.Instance) {
    const instance = blankInstance(input.string(), input.isStrict);
    const layout = shapes.read();
    return new Pending(tag, input.slots(layout.keys.length), instance, layout, undefined);
  }
  if (tag === Tag.View || tag === Tag.Boxed) {
    const counts = tag === Tag.View ? [input.count(), input.count(), input.count()] : undefined;
    return new Pending(tag, input.slots(1), undefined, undefined, counts);
  }
  const target = tag === Tag.Error ? blankError(readLineage(input)) : emptyList(input.count());
  const counts = tag === Tag.Error ? [input.count()] : undefined;
  const layout = shapes.read();
  return new Pending(tag, input.slots(layout.keys.length), target, layout, counts);
}

export function finishPending(pending: Pending, input: Input): object {
  const { tag, values, target } = pending;
  if (tag === Tag.List) return values;
  if (tag !== Tag.Record) return finishRare(pending, input);
  return (pending.layout as Layout).fill(target as object, values);
}

function finishRare({ tag, values, target, layout, header = [] }: Pending, input: Input): object {
  const counts = header as readonly number[];
  switch (tag) {
    case Tag.Converted:
      return decodeInstance(header[0] as string, values[0], input.isStrict);
    case Tag.Instance:
      return fillInstance(target as object, (layout as Layout).keys, values);
    case Tag.Boxed:
      return Object(values[0]);
    case Tag.View:
      return buildView(VIEW_TYPES[counts[0]], values[0], counts[1], counts[2]);
    case Tag.Map:
      return fillMap(target as Map<unknown, unknown>, values);
    case Tag.Set:
      return fillSet(target as Set<unknown>, values);
    case Tag.SparseList:
      return fillSparseList(target as unknown[], (layout as Layout).keys, values);
    default:
      return fillError(target as Error, (layout as Layout).keys, values, counts[0]);
  }
}

/** A key that the instance inherits is defined and not assigned, so that no setter runs. */
function fillInstance(instance: object, keys: readonly Key[], values: readonly unknown[]): object {
  for (let i = 0; i < keys.length; i++) {
    if (keys[i] in instance) defineField(instance, keys[i], values[i], true);
    else (instance as Record<Key, unknown>)[keys[i]] = values[i];
  }
  return instance;
}

function fillMap(map: Map<unknown, unknown>, values: readonly unknown[]): object {
  check(values.length % 2 === 0, 'a key has no value');
  for (let i = 0; i < values.length; i += 2) map.set(values[i], values[i + 1]);
  return map;
}

function fillSet(set: Set<unknown>, values: readonly unknown[]): object {
  for (let i = 0; i < values.length; i++) set.add(values[i]);
  return set;
}

const LAST_INDEX = 2 ** 32 - 2;
const LONGEST_ALLOCATED = 64;

/** `new Array(length)` would allocate every slot. Setting a far index makes V8 use a hash table until it fills. */
export function emptyList(length: number): unknown[] {
  if (length <= LONGEST_ALLOCATED) return new Array(length);
  const list: unknown[] = [];
  list[LAST_INDEX] = undefined;
  delete list[LAST_INDEX];
  list.length = length;
  return list;
}

function fillSparseList(list: unknown[], keys: readonly Key[], values: readonly unknown[]): object {
  for (let i = 0; i < keys.length; i++) {
    const key = keys[i];
    if (typeof key === 'number') list[key] = values[i];
    else defineField(list, key, values[i], true);
  }
  return list;
}

/** The lineage that was parsed last, since errors tend to come in floods of one class. */
let lastLineage = { json: '[]', classes: [] as string[] };

function readLineage(input: Input): readonly string[] {
  const json = input.borrowedString();
  if (json !== lastLineage.json) lastLineage = { classes: parseStrings(json), json: copyOf(json) };
  return lastLineage.classes;
}

/** Assigning is several times as quick as defining, and is safe where it can meet no setter. */
function fillError(error: Error, keys: readonly Key[], values: readonly unknown[], hidden: number): object {
  const fields = error as unknown as Record<Key, unknown>;
  for (let i = 0; i < keys.length; i++) {
    const key = keys[i];
    const isOnBlankError = key === 'stack' || key === 'message';
    if (i >= hidden) {
      if (isOnBlankError) delete fields[key];
      if (key in error) defineField(error, key, values[i], true);
      else fields[key] = values[i];
    } else if (isOnBlankError) fields[key] = values[i];
    else if (key !== 'name' || !isClassName(error, values[i])) defineField(error, key, values[i], false);
  }
  return keys.includes(CONVERTED_ERROR) ? decodeError(error) : error;
}

/** Reads the descriptor, because a class's getter may need the private fields that a copy lacks. */
function isClassName(error: Error, name: unknown): boolean {
  return (
    typeof name === 'string' && Object.getOwnPropertyDescriptor(Object.getPrototypeOf(error), 'name')?.value === name
  );
}
