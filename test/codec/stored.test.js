import { deepStrictEqual } from 'node:assert';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import { range } from '../helpers/apps.js';
import { assertSameGraph, graph } from './arbitraries.js';
import { codec, encode, throughRedis } from './codec.js';
import { Shortage, storedValues } from './stored-values.js';

const { load, open, SerializationError, storeLeniently } = codec;
const store = (packed, maxPayload = Infinity) => throughRedis(codec.store(packed, maxPayload, 'test', 'result'));
const formats = JSON.parse(readFileSync(new URL('../fixtures/stored-values.json', import.meta.url), 'utf8'));

describe('values in Redis', () => {
  before(() => codec.registerErrorClass(Shortage));

  it('come back as they were', () => {
    const check = (value) => assertSameGraph(open(store(encode(value))), structuredClone(value));
    fc.assert(fc.property(graph, check), { seed: 31, numRuns: 200 });
    for (const value of Object.values(storedValues())) deepStrictEqual(open(store(encode(value))), value);
  });

  it('keep several arguments apart', () => {
    const args = [{ a: 1 }, 2, [3]];
    deepStrictEqual(codec.unpackArgs(codec.packArgs(args).map((each) => load(store(each)))), args);
    deepStrictEqual(codec.unpackArgs([load([0, JSON.stringify(args), true, []])]), args);
  });

  it('take less room than JSON, for records', () => {
    const records = range(1000).map((id) => ({ id, name: `user ${id}`, active: true }));
    expect(JSON.stringify(store(encode(records))).length).to.be.below(JSON.stringify(records).length * 0.7);
  });

  for (const [format, stored] of Object.entries(formats)) {
    it(`open whole from ${format}, and again after they are stored anew`, () => {
      for (const [name, value] of Object.entries(storedValues())) {
        for (const opened of [open(stored[name]), open(store(load(stored[name])))]) {
          if (name === 'error')
            deepStrictEqual([opened, opened.stack, opened.cause], [value, value.stack, value.cause]);
          else assertSameGraph(opened, value);
        }
      }
    });
  }

  it("keep an old error's class through a process that does not know it", () => {
    class Later extends Error {}
    const tree = ['error', ['user:Later', 'Error'], ['message', 'no'], []];
    const passedOn = store(load([1, JSON.stringify(tree), false, []]));
    codec.registerErrorClass(Later);
    expect(open(passedOn)).to.be.instanceOf(Later);
  });

  it('open from format 1 at a depth that only a thread could write', () => {
    let value = open([1, `${'["array",'.repeat(20_000)}"end"${']'.repeat(20_000)}`, false, []]);
    let depth = 0;
    for (; value !== 'end'; depth++) value = value[0];
    expect(depth).to.equal(20_000);
  });

  it('are refused when they are damaged', () => {
    const trees = [
      '["view","Function",["array"],0,0]',
      '["view","Uint8Array",1e9,0,0]',
      '["numbers",0]',
      '["new"]',
      '[',
    ];
    const damaged = [
      [9, '', false, []],
      [5, 'AAAA', false, [], ''],
      [5, 1, false, 2, 3],
      ['bigint', 'x'],
      [2, '', false, 1],
    ];
    for (const stored of [...damaged, ...trees.map((text) => [1, text, false, []])]) {
      expect(() => open(stored), JSON.stringify(stored)).to.throw(SerializationError);
    }
  });

  it('lose only the fields of an error that cannot be stored', () => {
    const cause = Object.assign(new TypeError('inner'), { dump: 'x'.repeat(200_000), code: 'E_IN' });
    const fields = { code: 'E_NO', body: Buffer.alloc(200_000), blob: new Blob(['a']), small: [1n] };
    const error = Object.assign(new Shortage('outer', { cause }), fields);
    const opened = open(throughRedis(storeLeniently(error, 100_000)));
    expect(opened).to.be.instanceOf(Shortage).and.include({ message: 'outer', stack: error.stack });
    expect({ ...opened }).to.deep.equal({ code: 'E_NO', small: [1n] });
    expect(opened.cause).to.be.instanceOf(TypeError).and.include({ message: 'inner' });
    expect({ ...opened.cause }).to.deep.equal({ code: 'E_IN' });
    expect(open(storeLeniently(new Shortage('x'.repeat(200_000)), 100_000)).message).to.equal('x'.repeat(10_000));
  });
});
