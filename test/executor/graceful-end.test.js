import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { printed } from '../helpers/rough.js';

const pino = JSON.stringify(fileURLToPath(import.meta.resolve('pino')));

/** Each leaves something that is to write a file of its own name. */
const LEFT_BEHIND = {
  exitHandler: "process.on('exit', () => fs.writeFileSync(name, 'done'));",
  beforeExit: "process.once('beforeExit', () => fs.promises.writeFile(name, 'done'));",
  stream: `const stream = fs.createWriteStream(name);
    for (let i = 0; i < 200; i++) stream.write(' '.repeat(10_000));
    stream.write('done');`,
  bufferedPino:
    "pino(pino.destination({ fd: fs.openSync(name, 'w'), sync: false, minLength: 4096 })).child({}).info('done');",
};

const ENDINGS = {
  close: ['', 'await app.close(); show();'],
  recycling: ['maxTasksPerThread: 1', 'await offline(); show();'],
  idleness: ["idleTimeout: '1ms'", 'await offline(); show();'],
  'the end of the program': ['', "process.on('exit', show);"],
};

function script(bodies, [config, ending]) {
  return `import fs from 'node:fs';
    import { createRequire } from 'node:module';
    import { createApp } from 'lovage';
    const pino = (...args) => createRequire(import.meta.url)(${pino})(...args);
    pino.destination = (options) => createRequire(import.meta.url)(${pino}).destination(options);
    const app = createApp({ threads: 1, ${config} });
    const bodies = { ${Object.entries(bodies).map(([name, body]) => `${name}(name) { ${body} }`)} };
    const leave = app.task('leave', () => { for (const name in bodies) bodies[name](name); });
    const isDone = (name) => fs.existsSync(name) && fs.readFileSync(name, 'utf8').includes('done');
    const show = () => console.log(Object.keys(bodies).filter(isDone).join());
    await app.main(async () => {
      const gone = new Promise((resolve) => app.on('worker-offline', resolve));
      const offline = () => { const alive = setInterval(() => {}, 1000); return gone.then(() => clearInterval(alive)); };
      await leave.delay();
      ${ending}
    });`;
}

describe('a thread that ends without being killed', () => {
  for (const [what, ending] of Object.entries(ENDINGS)) {
    it(`runs its handlers and finishes its writes at ${what}`, async () => {
      expect(await printed(script(LEFT_BEHIND, ending))).to.deep.equal([Object.keys(LEFT_BEHIND).join()]);
    });
  }

  it('does the same when a timer and a server would keep it for ever', async () => {
    const forEver =
      "setInterval(() => {}, 10); process.getBuiltinModule('node:net').createServer().listen(0, '127.0.0.1');";
    const bodies = { ...LEFT_BEHIND, exitHandler: LEFT_BEHIND.exitHandler + forEver };
    expect(await printed(script(bodies, ENDINGS.close))).to.deep.equal([Object.keys(bodies).join()]);
  });

  it("waits for a logger's transport", async () => {
    const transport = "pino({ transport: { target: 'pino/file', options: { destination: name } } }).info('done');";
    expect(await printed(script({ transport }, ENDINGS.close))).to.deep.equal(['transport']);
  });

  it('waits for work in the thread pool of Node, which is on no list', async () => {
    const hash = `const { pbkdf2 } = process.getBuiltinModule('node:crypto');
      const until = Date.now() + 600;
      const again = () => (Date.now() < until ? pbkdf2('a', 'b', 1000, 8, 'sha1', again) : fs.writeFileSync(name, 'done'));
      again();`;
    expect(await printed(script({ hash }, ENDINGS.close))).to.deep.equal(['hash']);
  });

  it('passes on what its exit handlers print', async () => {
    const talk = "process.on('exit', () => console.log('goodbye'));";
    expect(await printed(script({ talk }, ['', '']))).to.deep.equal(['goodbye']);
  });

  it('is ended all the same if it writes or blocks for ever', async () => {
    const write = `const again = () => fs.writeFile('other', '', again); again(); ${LEFT_BEHIND.exitHandler}`;
    const block =
      "process.on('exit', () => { fs.writeFileSync(name, 'done'); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0); });";
    const runs = [
      script({ write }, ENDINGS.close),
      script({ block }, ENDINGS.close),
      script({ block }, ENDINGS['the end of the program']),
    ];
    expect(await Promise.all(runs.map((run) => printed(run)))).to.deep.equal([['write'], ['block'], ['block']]);
  });
});
