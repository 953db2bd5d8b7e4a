import { SerializationError } from '../errors.js';
import { types } from '../util/builtins.js';
import type { Tree } from './encode.js';
import { blankError, defineField } from './error-classes.js';
import type { Parcel } from './parcel.js';
import { copyBytes } from './transfer.js';

type ViewClass = new (buffer: ArrayBufferLike, offset: number, length: number) => ArrayBufferView;

const VIEW_TYPE = /^(DataView|(Int|Uint|Float|BigInt|BigUint)\d+(Clamped)?Array)$/;

/** Reads what `encode` wrote. With `take`, the value is built on the parcel's own buffers instead of copies. */
export function decode(parcel: Parcel, take: boolean): unknown {
  return new Decoder(parcel.parts, take).read(JSON.parse(parcel.text));
}

class Decoder {
  private readonly objects: unknown[] = [];

  constructor(
    private readonly parts: readonly unknown[],
    private readonly take: boolean,
  ) {}

  read(tree: Tree): unknown {
    if (!Array.isArray(tree)) return tree;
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
        return this.objects[first as number];
      case 'object':
        return this.fields(this.keep({}), tree, 1);
      case 'array': {
        const list = this.keep<unknown[]>([]);
        for (let i = 1; i < tree.length; i++) list.push(this.read(tree[i]));
        return list;
      }
      case 'sparse':
        return this.fields(this.keep(new Array(first as number)), tree, 2);
      case 'numbers':
        return this.keep(toList(new Float64Array(this.parts[first as number] as ArrayBuffer)));
      case 'map': {
        const map = this.keep(new Map());
        for (let i = 1; i < tree.length; i += 2) map.set(this.read(tree[i]), this.read(tree[i + 1]));
        return map;
      }
      case 'set': {
        const set = this.keep(new Set());
        for (let i = 1; i < tree.length; i++) set.add(this.read(tree[i]));
        return set;
      }
      case 'date':
        return this.keep(new Date(this.read(first) as number));
      case 'regexp':
        return this.keep(new RegExp(first as string, tree[2] as string));
      case 'boxed':
        return this.keep(Object(this.read(first)));
      case 'buffer':
        return this.keep(this.bytes(first as number));
      case 'bytes':
        return this.keep(Buffer.from(this.bytes(first as number)));
      case 'view':
        return this.view(tree);
      case 'error':
        return this.error(tree);
      case 'host': {
        const part = this.parts[first as number];
        return this.keep(types.isSharedArrayBuffer(part) ? part : structuredClone(part));
      }
      default:
        throw unreadable(tree[0]);
    }
  }

  private keep<Value>(value: Value): Value {
    this.objects.push(value);
    return value;
  }

  private bytes(index: number): ArrayBuffer {
    const buffer = this.parts[index] as ArrayBuffer;
    return this.take ? buffer : copyBytes(buffer);
  }

  private fields(target: object, tree: Tree[], from: number): object {
    for (let i = from; i < tree.length; i += 2) {
      const key = tree[i] as string;
      const value = this.read(tree[i + 1]);
      if (key === '__proto__') defineField(target, key, value, true);
      else (target as Record<string, unknown>)[key] = value;
    }
    return target;
  }

  private view(tree: Tree[]): ArrayBufferView {
    const [, type, bufferTree, offset, length] = tree as [string, string, Tree, number, number];
    if (type !== 'Buffer' && !VIEW_TYPE.test(type)) throw unreadable(type);
    // The view was numbered before its buffer.
    const number = this.objects.push(undefined) - 1;
    const buffer = this.read(bufferTree) as ArrayBufferLike;
    const View = (globalThis as unknown as Record<string, ViewClass>)[type];
    const view = type === 'Buffer' ? Buffer.from(buffer, offset, length) : new View(buffer, offset, length);
    this.objects[number] = view;
    return view;
  }

  private error(tree: Tree[]): Error {
    const [, lineage, hidden, visible] = tree as [string, string[], Tree[], Tree[]];
    const error = this.keep(blankError(lineage));
    for (const fields of [hidden, visible]) {
      for (let i = 0; i < fields.length; i += 2) {
        defineField(error, fields[i] as string, this.read(fields[i + 1]), fields === visible);
      }
    }
    return error;
  }
}

function toList(numbers: Float64Array): number[] {
  const list = new Array<number>(numbers.length);
  for (let i = 0; i < numbers.length; i++) list[i] = numbers[i];
  return list;
}

function unreadable(tag: Tree): SerializationError {
  return new SerializationError(`A stored value has the unknown type ${JSON.stringify(tag)}. Upgrade Lovage here.`);
}
