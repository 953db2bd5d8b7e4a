import { execFile } from 'node:child_process';
import { promisify, stripVTControlCharacters } from 'node:util';
import FakeTimers from '@sinonjs/fake-timers';
import { expect } from 'chai';
import { chain, chord, group, ResultSet, showProgress, UsageError } from 'lovage';
import { createGatedApp, range } from '../helpers/gated-app.js';

function recorder(traits) {
  const writes = [];
  const last = () => stripVTControlCharacters(writes.at(-1)).trim();
  return { ...traits, writes, last, write: (text) => writes.push(text) };
}

describe('showProgress', () => {
  const { TERM } = process.env;
  let rig;
  let clock;
  beforeEach(() => {
    rig = createGatedApp();
    clock = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    process.env.TERM = 'xterm';
  });
  afterEach(() => {
    clock.uninstall();
    if (TERM === undefined) delete process.env.TERM;
    else process.env.TERM = TERM;
    return rig.close();
  });

  const gates = (count) => group(range(count).map((n) => rig.gate.s(n)));
  async function finish(result, keys) {
    for (const key of keys) rig.open(key);
    await Promise.all(keys.map((key) => result.results[key]));
  }

  it('writes done, failed, rate and time left as plain lines', async () => {
    const stream = recorder();
    const result = gates(10).settled().delay();
    const shown = showProgress(result, { label: 'Resizing', stream });
    await finish(result, [0]);
    rig.break(1);
    await result.results[1].get({ propagate: false });
    clock.tick(2000);
    await finish(result, range(10).slice(2));
    expect(await shown).to.have.length(10);
    expect(stream.writes).to.eql([
      'Resizing: 1/10 done, 1 failed, 2/s, 4s left\n',
      'Resizing: 9/10 done, 1 failed, 5/s, in 2s\n',
    ]);
    clock.tick('10:00');
    expect(stream.writes).to.have.length(2);
  });

  it('writes about a line a minute to a log', () => {
    const stream = recorder();
    showProgress(gates(1).delay(), { stream }).catch(() => {});
    clock.tick('01:00:00');
    expect(stream.writes.length).to.be.within(60, 66);
  });

  it('redraws one line on a terminal, and ends it', async () => {
    const stream = recorder({ isTTY: true, columns: 80 });
    const result = gates(4).delay();
    const shown = showProgress(result, { stream });
    await finish(result, [0]);
    clock.tick(500);
    expect(stream.last()).to.equal('█████░░░░░░░░░░░░░░░ 1/4 done, 2/s, 2s left');
    expect(stream.writes.filter((text) => text.startsWith('\r') && !text.includes('\n'))).to.have.length(5);
    await finish(result, [1, 2, 3]);
    expect(await shown).to.eql([0, 1, 2, 3]);
    expect(stream.writes.at(-1)).to.match(/█{20} 4\/4 done, 8\/s, in 0.5s\n$/);
  });

  it('drops the bar on a narrow terminal', () => {
    const stream = recorder({ isTTY: true, columns: 25 });
    showProgress(gates(4).delay(), { stream }).catch(() => {});
    clock.tick(100);
    expect(stream.last()).to.equal('0/4 done');
  });

  it('gives plain lines to a second display on the same terminal', () => {
    const stream = recorder({ isTTY: true });
    for (const label of ['first', 'second']) showProgress(gates(1).delay(), { label, stream }).catch(() => {});
    clock.tick(1000);
    expect(stream.writes.filter((text) => text.includes('second'))).to.eql(['\r\x1b[2Ksecond: 0/1 done\n']);
  });

  it('follows the recent rate, not the average', async () => {
    const stream = recorder({ isTTY: true });
    const result = gates(200).delay();
    showProgress(result, { stream }).catch(() => {});
    clock.tick(60_000);
    await finish(result, range(100));
    clock.tick(100);
    expect(stream.last()).to.match(/100\/200 done, 10\/s, 10s left$/);
  });

  it('has no total and no time left while a lazy source is open', async () => {
    const stream = recorder();
    async function* members() {
      yield* [rig.gate.s(0), rig.gate.s(1)];
      await rig.pass('source');
    }
    const result = group(members()).delay();
    const shown = showProgress(result, { stream });
    await rig.reached('source');
    await finish(result, [0, 1]);
    clock.tick(1000);
    expect(stream.last()).to.equal('2 done, 2/s');
    rig.open('source');
    await shown;
    expect(stream.last()).to.equal('2/2 done, 2/s, in 1s');
  });

  it('counts the tasks of a chord or a chain, and the members of a group or a set', async () => {
    const { add } = rig;
    const pair = () => chain(add.s(1, 1), add.s(1));
    for (const [result, count] of [
      [add.delay(1, 1), 1],
      [chord([pair(), pair()], add.s('')).delay(), 5],
      [chain(add.s(1, 1), group(add.s(1), add.s(2))).delay(), 3],
      [group(pair(), pair()).delay(), 2],
      [new ResultSet([pair().delay()]), 1],
      [group([]).delay(), 0],
    ]) {
      const stream = recorder();
      await showProgress(result, { stream });
      expect(stream.last()).to.equal(`${count}/${count} done, in 0s`);
    }
  });

  it('counts a large workflow less often', () => {
    rig.app.pause();
    const stream = recorder({ isTTY: true });
    const header = range(100_000).map((n) => rig.add.s(n, n));
    showProgress(chord(header, rig.add.s('')).delay(), { stream }).catch(() => {});
    clock.tick(2000);
    expect(stream.writes).to.have.length(10);
    expect(stream.last()).to.match(/ 0\/100,001 done$/);
  });

  it('rejects as the result does, after a last line', async () => {
    const stream = recorder();
    const result = rig.fail.delay('no');
    expect(await showProgress(result, { stream }).catch((error) => error)).to.equal(result.result);
    expect(stream.writes).to.eql(['0/1 done, 1 failed, in 0s\n']);
  });

  it('keeps a label from driving the terminal', async () => {
    const stream = recorder();
    await showProgress(rig.add.delay(1, 1), { label: 'a\x1b[2J\nb\r', stream });
    expect(stream.writes).to.eql(['a\\x1b[2J b\\x0d: 1/1 done, in 0s\n']);
  });

  it('gives the value when the stream throws', async () => {
    const stream = { write: () => expect.fail('the stream is closed') };
    expect(await showProgress(rig.add.delay(1, 1), { stream })).to.equal(2);
  });

  it('refuses what is not a result, and bad options', () => {
    const result = rig.add.delay(1, 1);
    expect(() => showProgress(rig.add.s(1, 1))).to.throw(UsageError, 'signature.delay()');
    expect(() => showProgress(result, { lable: 'x' })).to.throw(UsageError, 'Did you mean "label"?');
    expect(() => showProgress(result, { stream: 2 })).to.throw(UsageError, 'a writable stream');
  });

  it('writes to stderr, and does not keep the process alive', async () => {
    clock.uninstall();
    const program = `
      import { createApp, showProgress } from 'lovage';
      const app = createApp({ alwaysEager: true });
      await showProgress(app.task('one', () => 1).delay());
      showProgress(app.task('never', () => new Promise(() => {})).delay());`;
    const options = { cwd: new URL('.', import.meta.url), timeout: 20_000 };
    const output = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], options);
    expect(output.stdout).to.equal('');
    expect(output.stderr).to.match(/^1\/1 done, in [\d.]+s\n$/);
  });
});
