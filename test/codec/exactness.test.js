import { deepStrictEqual } from 'node:assert';
import { types } from 'node:util';
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import fc from 'fast-check';
import { range } from '../helpers/apps.js';
import { runNode } from '../helpers/run-node.js';
import { addClasses, assertSameGraph, graph, graphWithClasses, prototypeOfCopy } from './arbitraries.js';
import { codec, codecUrl, encode, roundTrip } from './codec.js';

const assertExact = (value) => assertSameGraph(roundTrip(value), structuredClone(value));

async function runWithCodec(flags, code) {
  const script = `import * as codec from ${JSON.stringify(codecUrl)};
    const encode = (value) => codec.pack(value, 'test', 'value');
    const roundTrip = (value) => codec.unpack(encode(value));
    ${code}`;
  const { stdout, stderr, code: exitCode } = await runNode([...flags, '--input-type=module', '-e', script]);
  expect(exitCode, stderr).to.equal(0);
  return JSON.parse(stdout);
}

describe('the codec', () => {
  it('agrees with structuredClone on random graphs', () => {
    fc.assert(fc.property(graph, assertExact), { seed: 11, numRuns: 400 });
  });

  it('reads each kind of container at every depth around the end of its recursion', () => {
    const wrappers = [
      (inner) => ({ before: 1, inner, after: 'z' }),
      (inner) => Object.assign(Array(4), { 1: inner, 2: 'z' }),
      (inner) => new Map([[inner, 'z']]),
    ];
    const twice = (inner) => ({ inner, again: inner });
    for (const depth of range(60)) {
      for (const turn of range(2 * wrappers.length)) {
        const pick = (level) => wrappers[turn < 3 ? turn : (level + turn) % 3];
        assertExact(range(depth).reduce((inner, level) => pick(level)(inner), twice([new Set([depth])])));
      }
    }
  });

  it('keeps registered classes and URLs, anywhere in a random graph', () => {
    addClasses(codec);
    const check = (value) => assertSameGraph(codec.unpackStrictly(encode(value)), value, prototypeOfCopy);
    fc.assert(fc.property(graphWithClasses, check), { seed: 13, numRuns: 300 });
  });

  it('agrees on values large enough to spill into parts', () => {
    const graphs = fc.sample(graph, { seed: 12, numRuns: 100 });
    assertExact([graphs, range(30_000).map((n) => (n % 7 ? `é${n}` : '書'.repeat(n % 100))), graphs]);
    assertExact(range(100).map((n) => new Uint8Array(2000).fill(n)));
    const long = range(1_100_000);
    expect(roundTrip(long).filter((n, i) => n === i)).to.have.length(long.length);
  });

  it('builds an object the same way once its shape is compiled', () => {
    const keys = ['__proto__', '"}; throw 1; ({"', '\\', '\u2028', '\ud800', '*/', 'constructor', '1', 'get', ''];
    assertExact(range(200).map((n) => Object.fromEntries(keys.map((key) => [key, { n }]))));
  });

  it('writes a shape once, and again in the next parcel', async () => {
    const code = `const records = Array.from({ length: 100 }, (_, n) => ({ aLongKey: n }));
      console.log(JSON.stringify([1, 2].map(() => encode(records).text.match(/aLongKey/g).length)));`;
    expect(await runWithCodec([], code)).to.deep.equal([1, 1]);
  });

  it('stays exact and compact when there are more shapes than it remembers', () => {
    const wide = (n) => JSON.parse(`{${range(400).map((key) => `"${n} ${key}":${key}`)}}`);
    const value = range(160).flatMap((n) => [{ n }, wide(n < 80 ? n : n >> 1)]);
    expect(JSON.stringify(roundTrip(value)) === JSON.stringify(value)).to.equal(true);
    const { text, parts } = encode([range(100).map((n) => wide(-n)), range(100).map((n) => ({ aNewKey: n }))]);
    expect([text, ...parts].join('').split('aNewKey').length).to.be.within(2, 3);
  });

  it('reads each getter once, whatever holds it', () => {
    let reads = 0;
    const counted = (target, key) => Object.defineProperty(target, key, { get: () => ++reads, enumerable: true });
    class Tagged {
      get [Symbol.toStringTag]() {
        return 'Tagged';
      }
    }
    const wide = Object.fromEntries(range(600).map((n) => [`k${n}`, n]));
    const holders = [{}, Object.create(null), wide, new Tagged(), new Error('no'), [1, 2], new Array(5), range(300)];
    for (const holder of holders) {
      reads = 0;
      const key = Array.isArray(holder) ? 0 : 'ticket';
      expect([roundTrip(counted(holder, key))[key], reads]).to.deep.equal([1, 1]);
    }
  });

  it('leaves out a field that an earlier getter deleted', () => {
    const make = () => ({
      get first() {
        return delete this.second;
      },
      second: 2,
      third: 3,
    });
    deepStrictEqual(roundTrip(make()), structuredClone(make()));
  });

  it('lets a getter use the codec', () => {
    const inner = { a: 'inner', b: [1.5] };
    const value = [
      'x',
      inner,
      Object.defineProperty({}, 'a', { get: () => roundTrip(inner), enumerable: true }),
      { ...inner },
    ];
    deepStrictEqual(roundTrip(value), ['x', inner, { a: inner }, inner]);
  });

  it('goes by what an object is, not by its prototype or its methods', () => {
    const lie = () => {
      throw new Error('called');
    };
    assertExact([Object.create(Date.prototype), new Date(1), Object.setPrototypeOf([1, 'a'], null)]);
    assertExact([Object.assign(new Date(2), { getTime: lie }), Object.assign(Object(1), { valueOf: lie })]);
    assertExact([new Map([[1, 2]]), new Set([1])].map((each) => Object.assign(each, { [Symbol.iterator]: lie })));
    assertExact(runInNewContext('[{ a: [1, , 2] }, new Map([[1, new Date(3)]]), new Set([/a/g]), new Int8Array(2)]'));
    expect(roundTrip(runInNewContext('new RangeError("far")'))).to.be.instanceOf(RangeError);
  });

  it('carries what a proxy shows', () => {
    deepStrictEqual(roundTrip(new Proxy({ a: new Proxy([1, 'b'], {}) }, {})), { a: [1, 'b'] });
  });

  it('makes a real error, with its fields hidden or not as they were', () => {
    const error = Object.assign(new TypeError('no', { cause: 1 }), { name: 'Named', toString: 2 });
    error.self = error;
    const { stackTraceLimit } = Error;
    const copy = roundTrip(error);
    expect(types.isNativeError(copy)).to.equal(true);
    expect(Object.keys(copy)).to.deep.equal(['name', 'toString', 'self']);
    expect([copy.stack, copy.message, copy.cause, copy.self === copy]).to.deep.equal([error.stack, 'no', 1, true]);
    expect(Error.stackTraceLimit).to.equal(stackTraceLimit);
  });

  it("runs none of a registered error's accessors on the copy", () => {
    class Guarded extends Error {
      #name = 'Secret';
      get name() {
        return this.#name;
      }
      set detail(value) {
        this.#name = value;
      }
    }
    codec.registerErrorClass(Guarded);
    const error = Object.defineProperty(new Guarded(), 'detail', { value: 1, enumerable: true });
    error.message = 'late';
    const copy = roundTrip(error);
    expect(copy).to.be.instanceOf(Guarded).and.include({ name: 'Secret' });
    expect(JSON.stringify(copy)).to.equal('{"detail":1,"message":"late"}');
  });

  it('keeps the class of an error whose field is too deep only because it is inside the error', () => {
    let node = null;
    for (let i = 0; i < 200_000; i++) node = { node };
    const copy = codec.unpack(codec.packLeniently(Object.assign(new RangeError('deep'), { node, code: 1 })));
    expect(copy).to.be.instanceOf(RangeError).and.include({ message: 'deep', code: 1 }).and.not.have.property('node');
  });

  it("gives the parcel's own buffer only to a reader that takes it", () => {
    const parcel = encode(new Uint8Array(5000));
    codec.keep(parcel);
    codec.unpack(parcel).fill(1);
    expect(codec.unpack(parcel)[0]).to.equal(0);
    expect(codec.unpack(codec.handOver(parcel)).buffer).to.equal(parcel.parts[0]);
  });

  it('detaches nothing when a value is refused', () => {
    const bytes = new Uint8Array(4);
    expect(() => encode([codec.transfer(bytes, [bytes.buffer]), () => {}])).to.throw('value[1] is a function');
    expect(bytes.length).to.equal(4);
  });

  it('works where code cannot be generated and the built-ins are frozen', async () => {
    const flags = ['--disallow-code-generation-from-strings', '--frozen-intrinsics'];
    const code = `const copy = roundTrip([Array.from({ length: 200 }, (_, n) => ({ n, valueOf: n })), new RangeError('no')]);
      console.log(JSON.stringify([copy[0][199], copy[1].name, copy[1].message]));`;
    expect(await runWithCodec(flags, code)).to.deep.equal([{ n: 199, valueOf: 199 }, 'RangeError', 'no']);
  });

  it('estimates the memory of a parcel, which a string taken from it does not keep', async () => {
    const code = `const heap = () => (gc(), gc(), process.memoryUsage().heapUsed);
      const make = (n) => Array.from({ length: 600 }, (_, i) => \`line \${i} of the text with number \${n}\`);
      const before = heap();
      let parcels = Array.from({ length: 400 }, (_, n) => encode(make(n)));
      const held = heap() - before;
      const estimate = parcels.reduce((sum, parcel) => sum + parcel.size, 0);
      const lines = parcels.map((parcel) => codec.unpack(parcel)[300]);
      parcels = undefined;
      console.log(JSON.stringify({ held, estimate, kept: heap() - before, count: lines.length }));`;
    const { held, estimate, kept } = await runWithCodec(['--expose-gc'], code);
    expect(estimate / held).to.be.within(0.8, 1.25);
    expect(kept / held).to.be.below(0.15);
  });

  it('reads any depth that it wrote, on a small stack that is nearly full', async () => {
    const code = `const wraps = [(v) => ({ v }), (v) => [v], (v) => new Map([[0, v]]), (v) => new Set([v])];
      let value = 'end';
      for (let i = 0; i < 20_000; i++) value = wraps[i % 4](value);
      const atTheBrink = (work) => { try { return atTheBrink(work); } catch { return work(); } };
      roundTrip(wraps.map((wrap) => wrap(0)));
      let copy = atTheBrink(() => roundTrip(value));
      let depth = 0;
      for (; copy !== 'end'; depth++) copy = copy.v ?? [...copy.values()][0];
      console.log(depth);`;
    expect(await runWithCodec(['--stack-size=150'], code)).to.equal(20_000);
  });
});
