import { expect } from 'chai';
import { chain, chord, group, transfer, xmap } from 'lovage';
import { collect, inEveryMode, range } from '../helpers/apps.js';
import { printed, rough } from '../helpers/rough.js';
import { program } from '../helpers/scripts.js';

const MEMBERS = 12;
const sevens = new Array(MEMBERS).fill(7);

// A small buffer travels inside its value, and a large one beside it.
for (const size of [8, 200_000]) {
  inEveryMode(`a buffer of ${size} bytes`, (startAny) => {
    const start = rough(startAny);
    const many = (task) => group(range(MEMBERS).map(() => task.s()));

    it('is whole for each of many members that write on it, however they get it', async () => {
      const { t } = start();
      const bytes = Buffer.alloc(size, 7);
      const moved = new Uint8Array(bytes);
      const results = {
        argument: many(t.scribble).delay(bytes),
        moved: many(t.scribble).delay(transfer(moved, [moved.buffer])),
        item: t.scribble.map(new Array(MEMBERS).fill(bytes)).delay(),
        partial: xmap(t.scribbleKeyword.s({ bytes }), range(MEMBERS)).delay(),
        keyword: many(t.scribbleKeyword).applyAsync([0], { kwargs: { bytes } }),
        header: t.scribbleHeader.map(range(MEMBERS)).applyAsync({ headers: { bytes } }),
        step: chain(t.bytes.s(size, 7), many(t.scribble)).applyAsync({ ignoreResult: true }),
      };
      for (const [how, result] of Object.entries(results)) expect(await result, how).to.deep.equal(sevens);
      expect(bytes[0]).to.equal(7);
    });

    it('is whole for each of many members that move it away', async () => {
      const { t } = start();
      const values = await collect(
        many(t.takeAway)
          .clone({ args: [new Uint8Array(size).fill(7)] })
          .iterate(),
      );
      expect(values.map((bytes) => bytes.at(-1))).to.deep.equal(sevens);
      expect(new Set(values.map(({ buffer }) => buffer)).size).to.equal(MEMBERS);
    });

    it("reaches a body whole, whatever a reader or a listener does to the header's values", async () => {
      const { app, t } = start();
      app.on('task-succeeded', ({ name, result }) => name === 'bytes' && result.fill(1));
      const header = t.bytes.starmap(range(3).map(() => [size, 7]));
      const result = chord(header, t.echo.s().set({ countdown: '1ms' })).delay();
      for await (const bytes of result.parent)
        structuredClone(bytes.fill(0), { transfer: size > 8 ? [bytes.buffer] : [] });
      expect((await result).map((bytes) => [bytes.length, bytes[0]])).to.deep.equal(range(3).map(() => [size, 7]));
    });

    it('reaches a link whole, whatever the loop does to the value', async () => {
      const { app, t } = start();
      const seen = [];
      app.on('task-succeeded', ({ name, result }) => name === 'scribble' && seen.push(result));
      const members = range(MEMBERS).map(() => t.bytes.s(size, 7).link(t.scribble.s().set({ countdown: '1ms' })));
      for await (const bytes of group(members).iterate()) bytes.fill(0);
      await app.idle();
      expect(seen).to.deep.equal(sevens);
    });

    it('is whole for the next step and for the handle, when both get it', async () => {
      const { t } = start();
      const result = chain(t.bytes.s(size, 7), t.scribble.s()).delay();
      expect([await result, (await result.parent)[0]]).to.deep.equal([7, 7]);
    });

    it('goes to a group inside a group that a task starts', async () => {
      const { t } = start();
      expect(await t.nestedGroup.delay(Buffer.alloc(size))).to.deep.equal([size, size, 2]);
    });
  });
}

describe('a large value that many members get', () => {
  it('is held once', async () => {
    const tasks = `const length = app.task('length', (value) => (value.bytes ?? value).length);
      const held = () => { gc(); const { heapUsed, arrayBuffers } = process.memoryUsage(); return heapUsed + arrayBuffers; };`;
    const main = `const bytes = Buffer.alloc(2 ** 20);
      const members = () => group(Array.from({ length: 200 }, () => length.s()));
      const before = held();
      app.pause();
      const results = [
        members().delay(bytes),
        members().applyAsync({ kwargs: { bytes } }),
        group(Array.from({ length: 200 }, () => length.s(bytes))).delay(),
        length.map(new Array(200).fill({ bytes })).delay(),
      ];
      console.log(held() - before < 20 * 2 ** 20);
      app.resume();
      console.log(...new Set((await Promise.all(results)).flat()));`;
    expect(await printed(program(tasks, main), { flags: ['--expose-gc'] })).to.deep.equal(['true', String(2 ** 20)]);
  });
});
