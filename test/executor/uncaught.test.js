import { expect } from 'chai';
import { program, runScript } from '../helpers/scripts.js';

/** `beside` runs a task while another waits on the same thread, and gives both outcomes. */
const TASKS = `
import { setImmediate as turn } from 'node:timers/promises';
const mishaps = {
  throws: () => new Promise(() => setImmediate(() => { throw new Error('mishap'); })),
  rejects: () => new Promise(() => setImmediate(async () => { throw new Error('mishap'); })),
  exits: () => new Promise(() => setImmediate(() => process.exit(4))),
  throwsBeforeATimer: () => Promise.all([mishaps.throws(), new Promise((resolve) => setTimeout(resolve, 300))]),
  throwsTwice: () => Promise.all([mishaps.throws(), mishaps.throws()]),
  throwsInAClient: () => new Promise((resolve) => { globalThis.held = resolve; mishaps.throws(); }),
  async goesOn() { mishaps.throws(); mishaps.rejects(); await turn(); await turn(); return 'went on'; },
  catches: (add) => new Promise((resolve) => {
    process[add]('uncaughtException', (error) => resolve('caught ' + error.message));
    mishaps.throws();
  }),
};
const suffer = app.task('suffer', (how, ...args) => mishaps[how](...args));
const one = app.task('one', () => 1);
const applies = app.task('applies', async (how, depth = 1) => {
  await turn();
  return await (depth > 1 ? applies.apply([how, depth - 1]) : suffer.apply([how]));
});
const appliesCanvas = app.task('appliesCanvas', (how) => chain(one.s(), group(one.si(), suffer.si(how))).apply());
const recovers = app.task('recovers', (how) => suffer.apply([how]).catch((error) => 'recovered from ' + error.name));
const calls = app.task('calls', (how) => suffer(how));
let begin;
const begun = new Promise((resolve) => { begin = resolve; });
const waiting = app.task('waiting', { queue: 'main' }, () => new Promise((resolve) => begin(resolve)));
const bystander = app.task('bystander', () => waiting.delay());
const outcomeOf = (result) => result.catch((error) => error.name + ': ' + (error.cause?.message ?? /code \\d/.exec(error.message)));
async function beside(signature) {
  const other = outcomeOf(bystander.delay());
  const release = await begun;
  const outcome = await outcomeOf(signature.delay());
  release('unharmed');
  return [outcome, await other];
}`;

const LOST = 'WorkerLostError: mishap';
const on = (event, body) => `process.on('${event}', (error) => { ${body} });`;
const capture = (body) => `process.setUncaughtExceptionCaptureCallback((error) => { ${body} });`;
const LOGS = "console.log('handled');";

for (const workers of ['threads', 'processes']) {
  const config = `{ ${workers}: 1, concurrency: 4, queues: { main: { threads: 0 } } }`;

  async function linesOf(topLevel, main, options) {
    const { code, stdout, stderr } = await runScript(program(topLevel + TASKS, main, config), options);
    expect(code, stderr).to.equal(0);
    return stdout.trim().split('\n');
  }

  async function expectBeside(topLevel, signature, outcome, options) {
    const lines = await linesOf(topLevel, `console.log(JSON.stringify(await beside(${signature})));`, options);
    expect(JSON.parse(lines.at(-1))).to.deep.equal([outcome, 'unharmed']);
    return lines;
  }

  describe(`the program's own handler of uncaught errors (${workers})`, () => {
    for (const [handler, how] of [
      [on('uncaughtException', LOGS), 'throws'],
      [on('uncaughtException', LOGS), 'throwsBeforeATimer'],
      [on('uncaughtException', LOGS), 'rejects'],
      [`process.once('uncaughtException', () => { ${LOGS} });`, 'throws'],
      [on('unhandledRejection', LOGS), 'rejects'],
      [capture(LOGS), 'throws'],
      [on('uncaughtException', `${LOGS} throw error;`), 'throws'],
      [on('uncaughtExceptionMonitor', `${LOGS} throw error;`), 'throws'],
      [on('unhandledRejection', `${LOGS} throw error;`), 'rejects'],
      [capture(`${LOGS} throw error;`), 'throws'],
    ]) {
      it(`is called, and only a task that ${how} fails: ${handler}`, async () => {
        expect(await expectBeside(handler, `suffer.s('${how}')`, LOST)).to.include('handled');
      });
    }

    it('fails only that task if it exits, however often', () =>
      expectBeside(on('uncaughtException', 'process.exit(3);'), "suffer.s('throwsTwice')", 'WorkerLostError: code 3'));

    it('may be missing, after all have been removed or under --unhandled-rejections=warn', async () => {
      await expectBeside("process.removeAllListeners('uncaughtException');", "suffer.s('throws')", LOST);
      await expectBeside('', "suffer.s('rejects')", LOST, { flags: ['--unhandled-rejections=warn'] });
    });

    it('lets a task go on that does not wait for the callback', () =>
      expectBeside(on('uncaughtException', ''), "suffer.s('goesOn')", 'went on'));

    for (const add of ['on', 'prependOnceListener']) {
      it(`serves a task that adds it with ${add}`, () =>
        expectBeside('', `suffer.s('catches', '${add}')`, 'caught mishap'));
    }

    if (workers !== 'threads') return;

    it('warns of a task that may wait for a callback that a client still holds', async () => {
      const main = `process.on('warning', ({ code }) => { console.log(code); process.exit(); });
        await suffer.delay('throwsInAClient');`;
      expect(await linesOf(on('uncaughtException', ''), main)).to.deep.equal(['LOVAGE_SILENT_TASK']);
    });

    it('costs only the thread if a preload has made it a capture callback that throws', async () => {
      const main = "console.log(await beside(suffer.s('throws')));";
      const files = { 'main.mjs': program(TASKS, main, config), 'preload.cjs': capture('throw error;') };
      const { code, stdout, stderr } = await runScript(files, { flags: ['--require', './preload.cjs'] });
      expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
      expect(stdout).to.include(LOST);
    });
  });

  describe(`a task that another runs in its own thread (${workers})`, () => {
    for (const [signature, outcome] of [
      ["applies.s('throws')", LOST],
      ["applies.s('rejects')", LOST],
      ["applies.s('exits')", 'WorkerLostError: code 4'],
      ["applies.s('throws', 2)", LOST],
      ["appliesCanvas.s('throws')", LOST],
      ["recovers.s('throws')", 'recovered from WorkerLostError'],
      ["calls.s('throws')", LOST],
    ]) {
      it(`fails alone, and its caller settles: ${signature}`, () => expectBeside('', signature, outcome));
    }

    it("fails in spite of the program's handler", () =>
      expectBeside(on('uncaughtException', ''), "applies.s('throws', 2)", LOST));

    it('has its thread replaced, and is not reported as a stray', async () => {
      const main = `const gone = new Promise((resolve) => app.on('worker-offline', resolve));
        const alive = setInterval(() => {}, 1000);
        console.log(await recovers.delay('exits'));
        await gone.finally(() => clearInterval(alive));`;
      const ended = await runScript(program(TASKS, main, config));
      expect(ended).to.deep.equal({ code: 0, stdout: 'recovered from WorkerLostError\n', stderr: '' });
    });
  });
}
