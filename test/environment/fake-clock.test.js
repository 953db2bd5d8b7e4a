import { expect } from 'chai';
import { runScript } from '../helpers/scripts.js';

const sinon = (
  options,
) => `const { default: FakeTimers } = await import('${import.meta.resolve('@sinonjs/fake-timers')}');
  const install = () => { const clock = FakeTimers.install({ now: 1e12, ${options} }); return [clock.tick, () => clock.uninstall()]; };`;
const nodeTest = (options) => `const { timers } = (await import('node:test')).mock;
  const install = () => { timers.enable({ now: 1e12, ${options} }); return [(ms) => timers.tick(ms), () => timers.reset()]; };`;

const CLOCKS = { sinon: sinon("toNotFake: ['nextTick']"), 'node:test': nodeTest('') };

const tasksOf = (threads) => `import { createApp } from 'lovage';
  export const app = createApp({ threads: ${threads}, queues: { capped: { concurrency: 1 } } });
  export const echo = app.task('echo', (value) => value);
  export const rare = app.task('rare', { rateLimit: '1/m' }, (value) => value);
  export const time = app.task('time', () => [Date.now(), new Date().getTime(), new Date(5).getTime()].join());
  export const spin = app.task('spin', () => { for (const end = Date.now() + 30; Date.now() < end; ); return 'spun'; });
  export const poll = app.task('poll', async () => {
    for (const end = Date.now() + 30; Date.now() < end; ) await new Promise((resolve) => setTimeout(resolve, 20));
    return 'polled';
  });`;

/** Gives the lines that `body` has passed to `say`. */
async function withClock(clock, body, { threads = 1, early = false } = {}) {
  const { code, stdout, stderr } = await runScript({
    'tasks.mjs': tasksOf(threads),
    'main.mjs': `import { writeSync } from 'node:fs'; const say = (line) => writeSync(1, line + '\\n');
      ${clock}
      const early = ${early} && install();
      const { app, echo, rare, time, spin, poll } = await import('./tasks.mjs');
      const [tick, restore] = early || install();
      ${body}`,
  });
  expect(code, stderr).to.equal(0);
  return stdout.trimEnd().split('\n');
}

describe('a fake clock', () => {
  for (const [name, clock] of Object.entries(CLOCKS)) {
    for (const options of [{ threads: 0, early: true }, { early: true }, { early: false }]) {
      it(`stalls nothing, and its ticks release what waits: ${name} ${JSON.stringify(options)}`, async () => {
        const body = `say((await echo.map(Array(3000).fill(1)).delay()).length);
          say(await echo.map([1, 2, 3]).applyAsync([], { queue: 'capped' }));
          say(await time.delay());
          const later = time.applyAsync([], { countdown: '2h' });
          tick(7_200_000);
          say(await later);
          const [first, second] = [rare.delay('first'), rare.delay('second')];
          say(await first);
          say(second.ready());
          tick(60_000);
          say(await second);
          await app.close();
          say('closed');`;
        expect(await withClock(clock, body, options)).to.deep.equal([
          '3000',
          '1,2,3',
          '1000000000000,1000000000000,5',
          '1000007200000,1000007200000,5',
          'first',
          'false',
          'second',
          'closed',
        ]);
      });
    }
  }

  it('lets a task that watches it come to an end, and stands still for the next', async () => {
    const lines = await withClock(CLOCKS.sinon, 'for (const task of [spin, poll, time]) say(await task.delay());');
    expect(lines).to.deep.equal(['spun', 'polled', '1000000000000,1000000000000,5']);
  });

  it('leaves nothing stuck when it is removed', async () => {
    const body = `const waiting = echo.applyAsync(['late'], { countdown: '10ms' });
      await time.delay();
      restore();
      say(await waiting);
      say(Math.abs(Number.parseInt(await time.delay()) - Date.now()) < 60_000);`;
    expect(await withClock(CLOCKS.sinon, body)).to.deep.equal(['late', 'true']);
  });

  it('releases a countdown when only the timers are fake', async () => {
    const body = "const later = echo.applyAsync([1], { countdown: '2h' }); tick(7_200_000); say(await later);";
    expect(await withClock(nodeTest("apis: ['setTimeout']"), body)).to.deep.equal(['1']);
  });

  it('lets a countdown pass in real time when only the date is fake', async () => {
    const lines = await withClock(sinon("toFake: ['Date']"), "say(await time.applyAsync([], { countdown: '10ms' }));");
    expect(lines).to.deep.equal(['1000000000000,1000000000000,5']);
  });

  it('is not taken for one when Date.now is only wrapped', async () => {
    const wrapped = 'const install = () => { const { now } = Date; Date.now = () => now(); return []; };';
    const body = `const sent = Date.now(); const result = time.delay(); await null; await null;
      while (Date.now() < sent + 5); say(Number.parseInt(await result) >= sent + 5);`;
    expect(await withClock(wrapped, body)).to.deep.equal(['true']);
  });
});
