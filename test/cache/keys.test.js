import { isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';
import fc from 'fast-check';
import { start } from '../helpers/apps.js';
import { withCache } from './helpers.js';
import { Money, Point } from './tasks.js';

function ring(...names) {
  const nodes = names.map((name) => ({ name }));
  for (const [i, node] of nodes.entries()) node.next = nodes[(i + 1) % nodes.length];
  return nodes;
}

const sparse = (length, fields) => Object.assign(new Array(length), fields);

describe("the cache's keys", () => {
  const setUp = () => {
    const { app, runs } = withCache(start, { alwaysEager: true });
    const task = app.task('probe', { cache: true }, () => 1);
    return (args, options) => task.applyAsync(args, options).successful() && runs() === 0;
  };

  it('tell apart all that a task can', () => {
    const isHit = setUp();
    const long = 'x'.repeat(1000);
    const lasso = ring('a', 'a');
    lasso[1].next = lasso[1];
    const values = [
      ...[1, '1', 1n, 0, -0, NaN, Infinity, true, 'true', null, undefined, '', Object(1), Object('1')],
      ...['\ud800', '\ud801', `${long}\ud800`, `${long}\ud801`, '1,2', { a: 1 }, { a: '1' }, { 'a,1': undefined }],
      ...[{}, { a: undefined }, [], [undefined], sparse(1), sparse(1, { a: 1 }), [1], [[1]], { 0: 1 }, [1, 2], [2, 1]],
      ...[Object.assign([1], { a: 1 }), new Date(1), new Date(2), /a/, /a/g, new URL('a:b'), new URL('a:c')],
      ...[new Set([1, 2]), new Set([2, 1]), new Map([[1, 2]]), new Map([[[1], 2]]), new Map([[1, [2]]])],
      ...[Buffer.from([1]), Uint8Array.of(1), Int8Array.of(1), Uint8Array.of(2), Uint8Array.of(1).buffer],
      ...[new Error('a'), new Error('b'), new TypeError('a'), new Error('a', { cause: 1 })],
      ...[new Point(1, 2), new Point(2, 1), { x: 1, y: 2 }, new Money(1), new Money(2)],
      ...[ring('a')[0], ring('a', 'b')[0], ring('a', 'b')[1], lasso[0], ring('a', 'a')[0], ring('a', 'b', 'c')],
    ];
    const calls = [[[]], [[1, 2]], [[1, undefined]], [[], { kwargs: { a: 1 } }], ...values.map((value) => [[value]])];
    expect(calls.filter((call) => isHit(...call))).to.deep.equal([]);
    expect(calls.filter((call) => !isHit(...call))).to.deep.equal([]);
  });

  it("tell apart the contents of a registered collection's subclass", () => {
    const { app, runs } = withCache(start, { alwaysEager: true });
    const task = app.task('probe', { cache: true }, () => 1);
    class Table extends Map {}
    class Tags extends Set {}
    class Row extends Array {}
    class Day extends Date {}
    for (const each of [Table, Tags, Row, Day]) app.registerClass(each);
    const values = [1, 2].flatMap((n) => [new Table([[0, n]]), new Tags([n]), Row.of(n), new Day(n)]);
    for (const expected of [values.length, 0]) {
      for (const value of values) task.delay(value);
      expect(runs()).to.equal(expected);
    }
  });

  it('take no notice of the order of keys, of shared parts, or of where an error was made', () => {
    const isHit = setUp();
    const part = { deep: [1] };
    const [loop] = ring('a', 'b');
    for (const [first, second] of [
      [[{ a: 1, b: { c: 2, d: 3 } }], [{ b: { d: 3, c: 2 }, a: 1 }]],
      [[[part, part]], [[part, { deep: [1] }]]],
      [
        [part, part],
        [part, { deep: [1] }],
      ],
      [[[loop, loop]], [[loop, ring('a', 'b')[0]]]],
      [[Uint8Array.of(9, 1).subarray(1)], [Uint8Array.of(1)]],
      [[new Error('a')], [new Error('a')]],
    ]) {
      expect([isHit(first), isHit(second)]).to.deep.equal([false, true]);
    }
  });

  it('are made of a value that is very deep, shared at every level, or a dense cycle', () => {
    const isHit = setUp();
    let [deep, doubled] = [[], []];
    for (let i = 0; i < 50_000; i++) deep = [deep];
    for (let i = 0; i < 200; i++) doubled = [doubled, doubled];
    const clique = Array.from({ length: 60 }, () => []);
    for (const node of clique) node.push(...clique);
    for (const value of [deep, doubled, clique]) expect([isHit([value]), isHit([value])]).to.deep.equal([false, true]);
  });

  it('never give the result of another value', () => {
    const { c } = withCache(start, { alwaysEager: true });
    const values = [fc.constantFrom(0, -0, 1, 1n, '1', '', ',', '"', null, undefined)];
    const key = fc.constantFrom('a', 'b', '', '1');
    const anything = fc.anything({
      values,
      key,
      maxKeys: 2,
      maxDepth: 2,
      withMap: true,
      withSet: true,
      withSparseArray: true,
    });
    const holds = (value) => isDeepStrictEqual(c.same.delay(value).result, structuredClone(value));
    fc.assert(fc.property(anything, holds), { seed: 1, numRuns: 1000 });
  });
});
