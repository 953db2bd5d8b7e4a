/**
 * Reads the values of Redis format 1, and encodes them as this release does.
 *
 * A value was JSON, or a tagged tree in JSON. There, strings, finite numbers, booleans and null stand for themselves,
 * and all else is an array that starts with a tag. Objects are numbered in the order they are met, and `['ref', n]`
 * points back at one. Bytes and long strings are in `parts`, and the tree holds their index.
 */
import { type Packed, types } from '../../contracts/addons.js';
import { buildView, check, defineField, emptyList, errorOfLineage, packOrFault } from '../../contracts/broker.js';

export const OldForm = { Json: 0, Tree: 1 } as const;
export type OldForm = (typeof OldForm)[keyof typeof OldForm];

type Tree = string | number | boolean | null | Tree[];

/** Yields each subtree and is given its value. A thread may have stored more levels than this stack could hold. */
type Reading = Generator<Tree, unknown, unknown>;

export function upgradeValue(form: OldForm, text: string, parts: readonly unknown[]): Packed {
  const parsed = JSON.parse(text);
  const value = form === OldForm.Json ? parsed : new TreeReader(parts).read(parsed);
  return packOrFault(value, 'a stored value');
}

class TreeReader {
  private readonly objects: unknown[] = [];

  constructor(private readonly parts: readonly unknown[]) {}

  read(root: Tree): unknown {
    const readings: Reading[] = [];
    let step: IteratorResult<Tree, unknown> = { done: false, value: root };
    for (;;) {
      if (step.done) readings.pop();
      else if (Array.isArray(step.value)) readings.push(this.tagged(step.value));
      const reading = readings.at(-1);
      if (reading === undefined) return step.value;
      step = reading.next(step.value);
    }
  }

  private *tagged(tree: Tree[]): Reading {
    const first = tree[1];
    switch (tree[0]) {
      case 'undefined':
        return undefined;
      case 'omitted':
        return this.keep(undefined);
      case 'number':
        return Number(first);
      case 'bigint':
        return BigInt(first as string);
      case 'text':
        return this.parts[first as number];
      case 'ref':
        return this.objects[Number(first)];
      case 'object':
        return yield* fields(this.keep({}), tree, 1, true);
      case 'array': {
        const list = this.keep<unknown[]>([]);
        for (let i = 1; i < tree.length; i++) list.push(yield tree[i]);
        return list;
      }
      case 'sparse':
        return yield* fields(this.keep(emptyList(first as number)), tree, 2, true);
      case 'numbers':
        return this.keep(Array.from(new Float64Array(this.bytes(first))));
      case 'map': {
        const map = this.keep(new Map());
        for (let i = 1; i < tree.length; i += 2) map.set(yield tree[i], yield tree[i + 1]);
        return map;
      }
      case 'set': {
        const set = this.keep(new Set());
        for (let i = 1; i < tree.length; i++) set.add(yield tree[i]);
        return set;
      }
      case 'date':
        return this.keep(new Date((yield first) as number));
      case 'regexp':
        return this.keep(new RegExp(first as string, tree[2] as string));
      case 'boxed':
        return this.keep(Object(yield first));
      case 'buffer':
        return this.keep(this.bytes(first));
      case 'bytes':
        return this.keep(Buffer.from(this.bytes(first)));
      case 'view': {
        // The view was numbered before its buffer.
        const number = this.objects.push(undefined) - 1;
        this.objects[number] = buildView(first as string, yield tree[2], tree[3] as number, tree[4] as number);
        return this.objects[number];
      }
      case 'error': {
        const error = this.keep(errorOfLineage(JSON.stringify(first)));
        yield* fields(error, tree[2] as Tree[], 0, false);
        return yield* fields(error, tree[3] as Tree[], 0, true);
      }
      default:
        throw new RangeError(`it has the unknown type ${JSON.stringify(tree[0])}`);
    }
  }

  private keep<Value>(value: Value): Value {
    this.objects.push(value);
    return value;
  }

  private bytes(index: Tree): ArrayBuffer {
    const part = this.parts[index as number];
    check(types.isArrayBuffer(part), 'a buffer is missing');
    return part;
  }
}

function* fields(target: object, tree: Tree[], from: number, enumerable: boolean): Reading {
  for (let i = from; i < tree.length; i += 2) defineField(target, tree[i] as string, yield tree[i + 1], enumerable);
  return target;
}
