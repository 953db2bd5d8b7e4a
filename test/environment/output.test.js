import { expect } from 'chai';
import { program, runScript } from '../helpers/scripts.js';

const oneThread = '{ threads: 1 }';

describe("a task's output", () => {
  it('is that of a terminal when the program writes to one', async () => {
    const tasks = `const draw = app.task('draw', () => {
        const { stdout, stderr } = process;
        console.log(stdout.isTTY, stdout.getWindowSize(), stdout.hasColors(), stderr.isTTY, stdout.fd);
        stdout.cursorTo(3);
        stdout.clearLine(0);
      });`;
    const main = `const { prototype } = (await import('node:tty')).WriteStream;
      for (const name of ['getColorDepth', 'hasColors', 'getWindowSize', 'cursorTo', 'clearLine']) process.stdout[name] = prototype[name];
      for (const columns of [80, 120]) {
        Object.assign(process.stdout, { isTTY: true, columns, rows: 24 });
        draw(); process.stdout.write('|'); await draw.delay(); process.stdout.write('|');
      }`;
    const env = { TERM: 'xterm-256color', CI: undefined, NO_COLOR: undefined, FORCE_COLOR: undefined };
    const [direct, threaded, wider, widerThreaded] = (await runScript(program(tasks, main), { env })).stdout.split('|');
    expect(direct).to.include('\x1b[33m80');
    expect(wider).to.include('\x1b[33m120');
    expect([threaded, widerThreaded]).to.deep.equal([direct, wider]);
  });

  it('is dropped when the reader has gone', async () => {
    const tasks = `const talk = app.task('talk', () => {
        for (let i = 0; i < 400; i++) { console.log('x'.repeat(100_000)); process.stdout.write('y'); }
        return 'done';
      });`;
    const source = program(tasks, 'console.error(await talk.delay(), await talk.delay());');
    const { code, stderr } = await runScript(source, {
      onStart: (child) => child.stdout.once('data', () => child.stdout.destroy()),
    });
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: 'done done\n' });
  });

  /** Runs `write` in a task while stdout is a slow stream, and gives what that got and the most that waited in it. */
  async function throughSlowStream(write) {
    const main = `const { Writable } = await import('node:stream');
      const seen = { bytes: 0, backlog: 0 };
      const slow = new Writable({ writev(chunks, done) {
        seen.backlog = Math.max(seen.backlog, slow.writableLength);
        for (const { chunk } of chunks) seen.bytes += chunk.length;
        setTimeout(done, 50);
      } });
      Object.defineProperty(process, 'stdout', { value: slow });
      await talk.delay();
      slow.end(() => console.error(JSON.stringify(seen)));`;
    const run = await runScript(program(`const talk = app.task('talk', () => { ${write}; });`, main, oneThread));
    return JSON.parse(run.stderr);
  }

  for (const [what, write] of [
    ['many writes', "const text = 'x'.repeat(2 ** 20); for (let i = 0; i < 128; i++) process.stdout.write(text)"],
    ['one huge string', "process.stdout.write('x'.repeat(2 ** 27))"],
    ['one huge buffer', 'process.stdout.write(Buffer.alloc(2 ** 27))'],
  ]) {
    it(`waits for a slow reader, and loses nothing: ${what}`, async () => {
      const { bytes, backlog } = await throughSlowStream(write);
      expect(bytes).to.equal(2 ** 27);
      expect(backlog).to.be.below(2 ** 25);
    });
  }

  it('keeps a character whole where a long write is cut', async () => {
    const { bytes } = await throughSlowStream("process.stdout.write('x' + '🌿'.repeat(2 ** 22))");
    expect(bytes).to.equal(1 + 2 ** 24);
  });

  it('survives a write that throws', async () => {
    const main = "process.stdout.write = () => { throw new Error('full'); }; console.error(await talk.delay());";
    const run = await runScript(program("const talk = app.task('talk', () => console.log('a') ?? 'done');", main));
    expect(run).to.deep.equal({ code: 0, stdout: '', stderr: 'done\n' });
  });
});
