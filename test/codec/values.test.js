import { deepStrictEqual } from 'node:assert';
import { expect } from 'chai';
import fc from 'fast-check';
import { chain, group, NonErrorThrown, SerializationError, transfer } from 'lovage';
import { failureOf, inEveryMode, range, record } from '../helpers/apps.js';
import { CodedError, cells } from '../helpers/tasks.js';

inEveryMode('values', (start, mode) => {
  it('sees each argument as it was submitted', async () => {
    const { t } = start();
    const shared = { n: 0, bytes: Buffer.from([0]) };
    const results = range(50).map((n) => {
      shared.n = shared.bytes[0] = n;
      return t.echo.delay(shared);
    });
    expect((await Promise.all(results)).map(({ n, bytes }) => [n, bytes[0]])).to.deep.equal(
      range(50).map((n) => [n, n]),
    );
  });

  it('does not call a hidden toJSON', async () => {
    const { t } = start();
    const hidden = Object.defineProperty({ a: 1 }, 'toJSON', { value: () => 'changed' });
    expect(await t.echo.delay([hidden])).to.deep.equal([{ a: 1 }]);
  });

  it('keeps a Buffer in an instance of a class with a tag', async () => {
    const { t } = start();
    class Tagged {
      bytes = Buffer.from('a');
      get [Symbol.toStringTag]() {
        return 'Tagged';
      }
    }
    deepStrictEqual(await t.echo.delay(new Tagged()), { bytes: Buffer.from('a') });
  });

  it('gives each task its own copy', async () => {
    const { t } = start();
    expect(await group(t.push.s(), t.push.s()).delay([])).to.deep.equal([['changed'], ['changed']]);
    const result = chain(t.echo.s(Buffer.from([0])), t.fill.s(1), group(t.fill.s(2), t.echo.s())).delay();
    expect(await result).to.deep.equal([Buffer.from([2]), Buffer.from([1])]);
    expect(result.root.result).to.deep.equal(Buffer.from([0]));
  });

  it('gives each task its own copy of a buffer, at the sizes where its way changes', async () => {
    const { t } = start();
    for (const size of [4096, 4097, 4 * 2 ** 20, 4 * 2 ** 20 + 1]) {
      const result = t.echo.delay(Buffer.alloc(size));
      const twice = chain(group(result, result), t.fillFirst.s(1)).delay();
      expect(await twice, `${size} bytes`).to.deep.equal([1, 0]);
      expect((await result)[0]).to.equal(0);
      expect(await group(t.bumpAll.s(), t.bumpAll.s()).delay(Buffer.alloc(size))).to.deep.equal([0, 0]);
    }
  });

  it('carries every kind of value through a chain', async () => {
    const { t } = start();
    const words = new Uint16Array([1, 2, 3]);
    const value = {
      buffers: [Buffer.from('ab'), new Map([[{ k: 1 }, Buffer.alloc(100_000, 7)]])],
      set: new Set([1n, -0, Number.NaN, undefined, Infinity]),
      date: new Date(5),
      pattern: /a/gi,
      views: [words, words.subarray(1), new DataView(words.buffer, 2)],
      sparse: Object.assign(new Array(3), { 1: 'x', extra: true }),
      numbers: range(1000).map((n) => n / 3),
      texts: ['\ud800', 'é'.repeat(50_000)],
      boxed: Object('a'),
      own: JSON.parse('{"__proto__":{"x":1}}'),
    };
    value.self = value;
    const arrived = await chain(t.echo.s(value), t.echo.s(), t.echo.s()).delay();
    deepStrictEqual(arrived, value);
    expect(arrived.self).to.equal(arrived);
    expect(arrived.views[1].buffer).to.equal(arrived.views[0].buffer);
    for (const each of [-0, Number.NaN, 2 ** 53, 1n, '', '\ud800', null, false, ...value.texts])
      deepStrictEqual(await t.echo.delay(each), each);
    if (mode !== 'processes') expect(await (await t.echo.delay(new Blob(['hi']))).text()).to.equal('hi');
    expect(await t.same.delay(words, words)).to.equal(true);
  });

  it('agrees with structuredClone on random values', async () => {
    const { t } = start();
    const all = {
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withTypedArray: true,
      withSparseArray: true,
      withBoxedValues: true,
      withNullPrototype: true,
    };
    const values = fc
      .sample(fc.anything(all), { seed: 7, numRuns: 500 })
      .filter((value) => !/Date\(NaN\)/.test(fc.stringify(value)));
    deepStrictEqual(await t.echo.map(values).delay(), structuredClone(values));
  });

  // Processes refuse it, which their own tests show.
  if (mode !== 'processes')
    it('shares a SharedArrayBuffer', async () => {
      const { t } = start();
      const counter = cells();
      await chain(t.echo.s(counter), t.count.s()).delay();
      expect(counter[0]).to.equal(1);
    });

  it('moves transferred buffers both ways, and still has them for a retry or a group', async () => {
    const { t } = start();
    const moved = () => {
      const bytes = new Uint8Array([1, 2]);
      return transfer(bytes, [bytes.buffer]);
    };
    const bytes = moved();
    const result = t.giveBack.delay(bytes);
    expect(bytes.byteLength).to.equal(0);
    const expected = new Uint8Array([1, 2]);
    expect(await result).to.deep.equal(expected);
    expect(await t.retryOnce.delay(moved())).to.deep.equal(expected);
    // A buffer can move only to a thread that has loaded the task, so the second call is the one that counts.
    for (const _ of range(2)) expect(await t.bumpAndRetry.delay(moved())).to.equal(2);
    expect(await chain(t.giveBack.s(), group(t.echo.s(), t.giveBack.s())).delay(moved())).to.deep.equal([
      expected,
      expected,
    ]);
    expect(await group(t.echo.s(), t.echo.s()).delay(moved())).to.deep.equal([expected, expected]);
    expect((await failureOf(t.echo.delay(bytes))).message).to.include('already transferred');
  });

  it('hands an ignored result to the next step, even one that retries, and keeps no copy', async () => {
    const { t } = start();
    const result = chain(t.fill.s(Buffer.alloc(2), 1), t.fill.s(2), t.retryOnce.s()).delay();
    expect(await result).to.deep.equal(Buffer.from([2, 2]));
    expect([result.parent.state, result.parent.result]).to.deep.equal(['SUCCESS', undefined]);
  });

  it('fails only the task whose argument or result cannot be cloned, with the path, and does not retry it', async () => {
    const { app, t } = start();
    const retries = record(app, 'task-retried');
    const members = range(1000).map((n) => t.echo.s(n));
    members.splice(500, 2, t.echo.s({ deep: [new Map([['k', { onDone() {} }]])] }), t.badResult.s());
    const outcomes = await group(members).settled().delay();
    const [argument, result] = outcomes.splice(500, 2).map(({ reason }) => reason);
    expect(outcomes.every(({ status }) => status === 'fulfilled')).to.equal(true);
    expect(argument).to.be.instanceOf(SerializationError);
    expect(argument.message).to.include('Task "echo"').and.include('args[0].deep[0].get("k").onDone is a function');
    expect(result.message).to.include('Task "badResult"').and.include('result.list[1].onDone');
    expect(retries).to.deep.equal([]);
    for (const [bad, what] of [
      [Symbol('s'), 'a symbol'],
      [new URLSearchParams(), 'a URLSearchParams'],
      [Promise.resolve(), 'a Promise'],
    ]) {
      expect((await failureOf(chain(t.echo.s(1), t.args.s({}, bad)).delay())).message).to.include(`args[1] is ${what}`);
    }
  });

  it('stops a chain at the failed step, with its class, fields, stack and name', async () => {
    const { app, t } = start();
    const started = record(app, 'task-started');
    const result = chain(t.echo.s(1), t.coded.s(), t.echo.s(), t.echo.s()).delay();
    const error = await failureOf(result);
    expect(error)
      .to.be.instanceOf(CodedError)
      .and.include({ message: 'no', code: 'E_NO', taskName: 'coded', taskId: started[1].id });
    expect(error.cause).to.be.instanceOf(TypeError);
    expect({ ...error }).to.deep.equal({ code: 'E_NO', detail: [1n] });
    expect(result.traceback).to.equal(error.stack).and.include('tasks.js');
    expect(started).to.have.length(2);
  });

  it('keeps built-in error classes, and fails for a throw of anything else', async () => {
    const { t } = start();
    const aggregate = await failureOf(t.throws.delay(new AggregateError([new RangeError('a')], 'b')));
    expect(aggregate).to.be.instanceOf(AggregateError);
    expect(aggregate.errors[0]).to.be.instanceOf(RangeError);
    expect(await failureOf(t.throws.delay(new DOMException('late', 'AbortError')))).to.include({
      name: 'AbortError',
      message: 'late',
    });
    for (const thrown of [null, undefined, 'text', 0]) {
      const error = await failureOf(t.throws.delay(thrown));
      expect(error).to.be.instanceOf(NonErrorThrown).and.include({ cause: thrown, taskName: 'throws' });
    }
  });
});
