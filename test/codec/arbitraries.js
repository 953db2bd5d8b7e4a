// Random values of every kind that `structuredClone` takes, and a comparison that also follows identity and order.
import { deepStrictEqual, strictEqual } from 'node:assert';
import fc from 'fast-check';

const unit = fc.nat(0xffff).map((code) => String.fromCharCode(code));
const repeated = (text, counts) =>
  fc.tuple(text, fc.constantFrom(...counts)).map(([each, count]) => each.repeat(count));
const text = fc.oneof(
  { weight: 6, arbitrary: fc.string() },
  { weight: 2, arbitrary: fc.string({ unit }) },
  // On both sides of each length at which a string is written or read differently.
  { weight: 2, arbitrary: repeated(unit, [12, 13, 79, 80, 126, 127, 512, 513, 8191, 8192]) },
);
const key = fc.oneof(
  fc.constantFrom('a', 'b', '', '__proto__', 'constructor', 'toString', 'toJSON', '0', '7', '01', '-0', '4294967295'),
  text,
);
const number = fc.oneof(fc.nat(300), fc.integer(), fc.double(), fc.constantFrom(-0, 2 ** 31, -(2 ** 31), 2 ** 32));
const bigint = fc.oneof(fc.bigInt(), fc.constantFrom(0n, 2n ** 63n, 2n ** 63n - 1n, -(2n ** 63n), -(2n ** 63n) - 1n));
const primitive = fc.oneof(text, number, bigint, fc.constantFrom(undefined, null, true, false));

const VIEWS = [DataView, Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array];
VIEWS.push(Float32Array, Float64Array, BigInt64Array, BigUint64Array);
const buffer = fc
  .tuple(fc.constantFrom(0, 8, 64, 1024, 1032), fc.nat())
  .map(([length, seed]) => Uint8Array.from({ length }, (_, i) => seed + i * 7).buffer);
const views = fc
  .tuple(buffer, fc.array(fc.constantFrom(...VIEWS), { minLength: 1, maxLength: 3 }))
  .map(([bytes, classes]) => classes.map((View, i) => new View(bytes, Math.min(i * 8, bytes.byteLength))));
const numbers = fc
  .tuple(
    fc.constantFrom(1, 2, 255, 256),
    fc.array(number, { minLength: 1, maxLength: 3 }),
    fc.array(primitive, { maxLength: 1 }),
  )
  .map(([length, some, tail]) => [...Array.from({ length }, (_, i) => some[i % some.length]), ...tail]);
const leaf = fc.oneof(
  { weight: 10, arbitrary: primitive },
  fc.date(),
  fc.constantFrom(/a/, /[/\n]\u{1F600}/dgimsuy, /(?:)/),
  fc.oneof(text, number, bigint, fc.boolean()).map(Object),
  buffer,
  views,
  numbers,
);

class Instance {}

function withFields(target, entries) {
  for (const [name, value] of entries) {
    Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true });
  }
  return target;
}

const treeOf = (more) =>
  fc.letrec((tie) => {
    const entries = fc.array(fc.tuple(key, tie('tree')), { maxLength: 5 });
    const items = fc.array(tie('tree'), { maxLength: 5 });
    const blank = fc.constantFrom(
      () => ({}),
      () => Object.create(null),
      () => new Instance(),
      () => [],
      () => new Array(9),
      () => new Array(500),
    );
    return {
      tree: fc.oneof(
        { maxDepth: 4, depthSize: 'medium' },
        leaf,
        items,
        fc.sparseArray(tie('tree'), { maxLength: 40, maxNumElements: 4 }),
        fc.tuple(blank, entries).map(([make, fields]) => withFields(make(), fields)),
        entries.map((fields) => withFields({}, fields)),
        fc.array(fc.tuple(tie('tree'), tie('tree')), { maxLength: 3 }).map((pairs) => new Map(pairs)),
        items.map((each) => new Set(each)),
        ...more(tie('tree'), entries),
      ),
    };
  }).tree;

const isObject = (value) => typeof value === 'object' && value !== null;
const hasFields = (value) => /Object|Array\]/.test(Object.prototype.toString.call(value)) && !ArrayBuffer.isView(value);

function childrenOf(value) {
  if (value instanceof Closed) return [value.content];
  if (value instanceof Map || value instanceof Set) return [...value.entries()].flat();
  if (ArrayBuffer.isView(value)) return [value.buffer];
  return hasFields(value) ? Object.values(value) : [];
}

/** Adds links between the objects of a tree, which make shared parts and cycles. */
function link(root, links) {
  const found = new Set([root]);
  for (const each of found)
    for (const child of each instanceof Closed ? [] : childrenOf(each)) if (isObject(child)) found.add(child);
  const objects = [...found];
  for (const [i, j] of links) {
    const [from, to] = [objects[i % objects.length], objects[j % objects.length]];
    if (from instanceof Map) from.set(to, from);
    else if (from instanceof Set) from.add(to);
    else if (Array.isArray(from)) from.length < 1000 && from.push(to);
    else if (hasFields(from) && !(from instanceof Closed)) from.link = to;
  }
  return root;
}

const graphOf = (tree) =>
  fc
    .tuple(fc.array(tree, { maxLength: 6 }), fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 4 }))
    .map(([trees, links]) => link(trees, links));

export const graph = graphOf(treeOf(() => []));

export class Open {
  set a(_) {
    throw new Error('A setter ran.');
  }
}

export class Closed {
  #content;

  constructor(content) {
    this.#content = content;
  }

  get content() {
    return this.#content;
  }
}

export function addClasses({ addClass }) {
  addClass({ name: 'Open', prototype: Open.prototype, conversion: undefined });
  const conversion = { encode: ({ content }) => content, decode: (content) => new Closed(content) };
  addClass({ name: 'Closed', prototype: Closed.prototype, conversion });
}

/** With URLs and instances of those classes too, which `structuredClone` cannot copy. */
export const graphWithClasses = graphOf(
  treeOf((tree, entries) => [
    entries.map((fields) => withFields(new Open(), fields)),
    tree.map((content) => new Closed(content)),
    fc.webUrl().map((href) => new URL(href)),
  ]),
);

/** The prototype that a copy has, where only `Open` and `Closed` are registered. */
export function prototypeOfCopy(value) {
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || prototype === Instance.prototype ? Object.prototype : prototype;
}

/** Equal values, with the same keys in the same order, and the same objects shared. */
export function assertSameGraph(actual, expected, prototypeOf = Object.getPrototypeOf) {
  const twins = new Map();
  const taken = new Set();
  const queue = [[actual, expected]];
  for (const [ours, theirs] of queue) {
    if (!isObject(theirs)) strictEqual(ours, theirs);
    else if (twins.has(theirs)) strictEqual(ours, twins.get(theirs));
    else {
      strictEqual(taken.has(ours), false, 'two objects became one');
      twins.set(theirs, ours);
      taken.add(ours);
      strictEqual(Object.getPrototypeOf(ours), prototypeOf(theirs));
      if (hasFields(theirs)) deepStrictEqual(Reflect.ownKeys(ours), Reflect.ownKeys(theirs));
      else if (theirs instanceof Date) strictEqual(ours.getTime(), theirs.getTime());
      else if (!(theirs instanceof Map || theirs instanceof Set)) deepStrictEqual(ours, theirs);
      if (Array.isArray(theirs)) strictEqual(ours.length, theirs.length);
      // A Buffer travels without the rest of its pool.
      if (Buffer.isBuffer(theirs)) continue;
      if (ArrayBuffer.isView(theirs)) strictEqual(ours.byteOffset, theirs.byteOffset);
      const [left, right] = [childrenOf(ours), childrenOf(theirs)];
      strictEqual(left.length, right.length);
      for (let i = 0; i < left.length; i++) queue.push([left[i], right[i]]);
    }
  }
}
