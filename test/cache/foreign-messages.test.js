import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';
import { createProject } from '../helpers/typescript.js';
import { HEAD, newProject } from './helpers.js';

const WORDS = [...'abcdefghijklmnopqrst'];
const outcome = (ran) => JSON.stringify({ values: WORDS.map((word) => word.toUpperCase()), ran });

/** Each call is a question of its own, so an answer that goes to the wrong one shows as a wrong value or a miss. */
const program = (config) => `${HEAD}
  const app = createApp({ ...${JSON.stringify(config)}, cache: diskCache('.cache') });
  const shout = app.task('shout', { cache: true }, (word) => word.toUpperCase());
  await app.main(async () => {
    let ran = 0;
    app.on('task-started', () => ran++);
    const values = [];
    for (const word of ${JSON.stringify(WORDS)}) values.push(await shout.delay(word));
    console.log(JSON.stringify({ values, ran }));
  });`;

/** Gives what the first run printed. Watch mode never ends by itself, so it is ended when it says that the run has. */
async function watchOnce(cwd) {
  const watcher = spawn(process.execPath, ['--watch', 'main.mjs'], { cwd, timeout: 25_000 });
  let output = '';
  for (const stream of [watcher.stdout, watcher.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      output += text;
      if (/(Completed|Failed) running/.test(output)) watcher.kill();
    });
  }
  await once(watcher, 'close');
  return output;
}

describe('a cache under node --watch', () => {
  const configs = { threads: { threads: 1 }, processes: { processes: 1 }, eager: { alwaysEager: true } };
  for (const [mode, config] of Object.entries(configs)) {
    it(`stores results, and gives each call its own (${mode})`, async () => {
      const { folder } = newProject({ 'main.mjs': program(config) });
      expect(await watchOnce(folder)).to.include(outcome(WORDS.length));
      expect(await watchOnce(folder)).to.include(outcome(0));
    });
  }
});

describe("the channel of a cache's child process", () => {
  /** Stands in for lmdb, to run in the child. It sends other messages before each real one, and the real one twice. */
  const talkativeLmdb = `const { appendFileSync } = require('node:fs');
    const send = process.send.bind(process);
    const foreign = [{ 'watch:require': ['a.js'] }, 'ready', 0, null, [], { fatal: 'no' }, { id: 1, answer: true }];
    process.send = (message, sent) => {
      appendFileSync('sent.txt', '.');
      for (const other of foreign) send(other);
      send(message);
      return send(message, sent);
    };
    module.exports = require(${JSON.stringify(createRequire(import.meta.url).resolve('lmdb'))});`;
  let folder;

  beforeEach(() => {
    folder = createProject();
    mkdirSync(join(folder, 'node_modules/lmdb'));
    writeFileSync(join(folder, 'node_modules/lmdb/index.js'), talkativeLmdb);
  });

  afterEach(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));

  for (const [mode, config] of Object.entries({ threads: { threads: 1 }, eager: { alwaysEager: true } })) {
    it(`may carry foreign messages and repeated answers (${mode})`, async () => {
      writeFileSync(join(folder, 'main.mjs'), program(config));
      for (const ran of [WORDS.length, 0]) {
        const run = await runNode(['main.mjs'], { cwd: folder });
        expect(run).to.deep.equal({ code: 0, stdout: `${outcome(ran)}\n`, stderr: '' });
      }
      expect(readFileSync(join(folder, 'sent.txt'), 'utf8')).to.have.length.above(WORDS.length);
    });
  }
});
