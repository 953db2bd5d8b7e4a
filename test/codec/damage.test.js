import { expect } from 'chai';
import fc from 'fast-check';
import { range } from '../helpers/apps.js';
import { addClasses, graphWithClasses } from './arbitraries.js';
import { codec, encode } from './codec.js';

const { SerializationError, encodedParcel, unpack } = codec;

const textOf = (bytes, characters = '') =>
  String.fromCharCode((bytes.length + 2) & 0xff, (bytes.length + 2) >> 8, ...bytes) + characters;
const count = (n) => (n < 0x80 ? [n] : [(n % 0x80) | 0x80, ...count(Math.floor(n / 0x80))]);

/** Damage may go unnoticed and give another value. It must never give another kind of error. */
function isRefused(text, parts) {
  try {
    unpack(encodedParcel(text, parts));
    return false;
  } catch (error) {
    if (!(error instanceof SerializationError)) throw error;
    return true;
  }
}

const builtIns = () => [Object, Array, Error, Map, Function].map(({ prototype }) => Reflect.ownKeys(prototype));

describe('a damaged value', () => {
  const extras = [new AggregateError([new Error('a')], 'b'), Buffer.from('ab'), JSON.parse('{"__proto__":{"x":1}}')];
  let samples;
  before(() => {
    addClasses(codec);
    samples = fc.sample(graphWithClasses, { seed: 21, numRuns: 150 }).map((value, i) => encode([extras[i % 3], value]));
  });

  it('is refused or read, after any few edits', () => {
    const before = builtIns();
    const code = fc.oneof(fc.nat(30), fc.nat(255), fc.nat(0xffff));
    const edits = fc.array(fc.tuple(fc.nat(), code, fc.constantFrom(1, 1, 1, 1, 0, 2)), { minLength: 1, maxLength: 3 });
    let refused = 0;
    for (const [i, some] of fc.sample(edits, { seed: 22, numRuns: 8000 }).entries()) {
      let { text, parts } = samples[i % samples.length];
      for (const [where, unit, replaced] of some) {
        const at = where % Math.min(text.length, i % 2 ? 200 : Infinity);
        text = text.slice(0, at) + String.fromCharCode(unit) + text.slice(at + replaced);
      }
      if (isRefused(text, i % 10 ? parts : parts.toReversed())) refused++;
    }
    expect(refused).to.be.within(2000, 7999);
    expect(builtIns()).to.deep.equal(before);
  });

  it('is refused or read, when it is noise', () => {
    const byte = fc.oneof(
      fc.nat(3),
      fc.nat(32),
      fc.nat(32).map((tag) => tag | 0x80),
      fc.nat(255),
    );
    const noise = fc.tuple(
      fc.array(byte, { maxLength: 30 }),
      fc.constantFrom('', '[]', 'Open', 'Closed', '["__proto__"]', '__proto__'),
    );
    const outcomes = fc
      .sample(noise, { seed: 23, numRuns: 10_000 })
      .map(([bytes, characters], i) => isRefused(textOf(bytes, characters), i % 4 ? [] : [new ArrayBuffer(8), 'a', 1]));
    expect(new Set(outcomes).size).to.equal(2);
  });

  it('is refused when it is cut short, runs on, or lacks a part', () => {
    for (const { text, parts } of samples) {
      for (const cut of [0, 1, 2, text.length >> 1, text.length - 1]) {
        if (cut < text.length) expect(isRefused(text.slice(0, cut), parts), `cut at ${cut}`).to.equal(true);
      }
      expect(isRefused(`${text}x`, parts)).to.equal(true);
      if (parts.length > 0) expect(isRefused(text, parts.slice(1))).to.equal(true);
    }
  });

  it('allocates nothing for sizes that it only claims', () => {
    const memory = () => process.memoryUsage().heapTotal + process.memoryUsage().arrayBuffers;
    const before = memory();
    for (const size of [30_000_000, 2 ** 31, 2 ** 48]) {
      for (const tag of [7, 11, 13, 14, 15, 16, 17, 22, 23])
        expect(isRefused(textOf([tag, ...count(size)]))).to.equal(true);
      // Listed keys, and a typed array whose buffer is a number.
      expect(isRefused(textOf([10, 0, ...count(size)]))).to.equal(true);
      expect(isRefused(textOf([24, 3, 0, ...count(size), 5, 0, 0, 0, 0x40]))).to.equal(true);
    }
    // Lists in lists, each of which claims all that is left.
    expect(isRefused(textOf(range(8000).flatMap(() => [11, ...count(20_000)])))).to.equal(true);
    const sparse = range(20).map(() => unpack(encodedParcel(textOf([12, ...count(30_000_000), 0, 0, 0]))));
    expect(memory() - before).to.be.below(100e6);
    expect(sparse[19]).to.have.length(30_000_000);
  });

  it('says what to do about a tag from a newer release', () => {
    expect(() => unpack(encodedParcel(textOf([100])))).to.throw(SerializationError, /unknown tag 100.*upgrade Lovage/s);
  });
});
