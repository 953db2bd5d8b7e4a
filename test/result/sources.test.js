import { EventEmitter, on, once } from 'node:events';
import { createInterface } from 'node:readline';
import { PassThrough, Readable } from 'node:stream';
import { expect } from 'chai';
import { chain, chunks, group, UsageError } from 'lovage';
import { collect, failureOf, inEveryMode, range, turn } from '../helpers/apps.js';
import { naturals, rough } from '../helpers/rough.js';

const COUNT = 600;
const inOrder = (signature) => collect(signature.iterate({ ordered: true }));

inEveryMode('a source', (startAny) => {
  const start = rough(startAny);

  it('is read without gaps, however its items are spaced', async () => {
    const { t } = start();
    async function* bursts() {
      for (const n of range(COUNT)) yield n % 97 === 0 ? turn().then(() => n) : n;
    }
    const sources = [bursts(), Readable.from(bursts()), ReadableStream.from(bursts()), new Set(range(COUNT)).values()];
    for (const items of sources) expect(await inOrder(t.echo.map(items))).to.deep.equal(range(COUNT));
  });

  it('may wait for the value of its last item before it gives the next', async () => {
    const { t } = start();
    const requests = new EventEmitter();
    const values = t.first.map(on(requests, 'request')).iterate();
    requests.emit('request', 0);
    let last;
    for await (last of values) {
      if (last === 100) break;
      requests.emit('request', last + 1);
    }
    expect([last, requests.listenerCount('request')]).to.deep.equal([100, 0]);
  });

  it('gives every line of a readline interface, though the loop begins after the input has ended', async () => {
    const { t } = start();
    const lines = createInterface({ input: Readable.from(['a\nbb\n', 'ccc']) });
    const signature = chain(t.echo.s(0), t.length.map(lines));
    await once(lines, 'close');
    expect(await inOrder(signature)).to.deep.equal([1, 2, 3]);
  });

  it('is refused if it is a readline interface whose lines are gone', async () => {
    const { t } = start();
    const lines = createInterface({ input: Readable.from(['a\n']) });
    await once(lines, 'close');
    expect(() => t.length.map(lines)).to.throw(UsageError, /closed already/);
  });

  it('fails the loop if it is a stream that breaks, even before its turn', async () => {
    const { t } = start();
    const stream = new PassThrough();
    const values = collect(chain(t.upToSlowly.s(1), t.length.map(stream)).iterate());
    stream.destroy(new Error('reset'));
    expect((await failureOf(values)).message).to.equal('reset');
  });

  for (const kind of ['sync', 'async']) {
    it(`has each item taken as it was when yielded, if it is ${kind} and reuses one object`, async () => {
      const { t } = start();
      function* reusing(wrap = (item) => item) {
        const item = { n: 0, bytes: Buffer.alloc(1) };
        for (const n of range(200)) yield wrap(Object.assign(item, { n, bytes: item.bytes.fill(n) }));
      }
      async function* awaited(items) {
        yield* items;
      }
      const source = (wrap) => (kind === 'sync' ? reusing(wrap) : awaited(reusing(wrap)));
      const expected = range(200).map((n) => ({ n, bytes: Buffer.of(n) }));
      expect(await inOrder(t.echo.map(source()))).to.deep.equal(expected);
      expect(await inOrder(t.echo.starmap(source((item) => [item])))).to.deep.equal(expected);
      expect(await inOrder(group(source((item) => t.echo.s(item))))).to.deep.equal(expected);
      expect((await inOrder(chunks(source(), 7, t.echo.s()))).flat()).to.deep.equal(expected);
      const calls = t.echo.chunks(
        source((item) => [item]),
        7,
      );
      expect((await inOrder(calls)).flat()).to.deep.equal(expected);
    });
  }

  it('answers calls of next() that overlap in their order', async () => {
    const { t } = start();
    const values = t.echo.map(range(COUNT).values()).iterate({ ordered: true });
    const steps = await Promise.all(range(COUNT + 2).map(() => values.next()));
    expect(steps.map(({ value }) => value)).to.deep.equal([...range(COUNT), undefined, undefined]);
  });

  for (const [what, make] of Object.entries({
    generator: (t) => t.echo.map(naturals()),
    'async generator': (t) => t.echo.map(Readable.from(naturals())),
    'generator task': (t) => t.upTo.s(Infinity),
  })) {
    it(`lets timers and signals in, if it is an endless ${what}`, async () => {
      const { t } = start();
      const drain = async (options) => {
        for await (const _ of make(t).iterate(options));
      };
      const controller = new AbortController();
      setTimeout(() => controller.abort(new Error('enough')), 20);
      expect((await failureOf(drain({ signal: controller.signal }))).message).to.equal('enough');
      expect((await failureOf(drain({ timeout: '20ms' }))).name).to.equal('TimeoutError');
    });
  }
});
