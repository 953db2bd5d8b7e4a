import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { chain, group } from 'lovage';
import { failureOf } from '../helpers/apps.js';
import { cli, launch } from './cluster.js';
import { useRig } from './rig.js';

describe('the lovage command', () => {
  const module = new URL('./command-tasks.js', import.meta.url);
  const path = fileURLToPath(module);
  const rig = useRig(module);
  let redis;
  beforeEach(async () => {
    redis = await rig.redis();
  });

  async function lovage(...args) {
    const run = launch(process.execPath, [cli, ...args], rig.envOf(redis, { connectTimeout: '500ms' }));
    let stdout = '';
    run.child.stdout.on('data', (chunk) => (stdout += chunk));
    const exit = await run.exited;
    return { exit, text: run.output, json: args.includes('--json') && JSON.parse(stdout) };
  }

  it('status says whether work would be done', async () => {
    const t = await rig.client(redis);
    await t.echo.applyAsync([1], { queue: 'other' }).accepted();
    const alone = await lovage('status', path, '--json');
    expect([alone.exit, alone.json.problems, alone.json.queues.other.waiting]).to.deep.equal([
      2,
      ['No worker takes tasks.'],
      1,
    ]);
    await rig.worker(redis, {}, '--queues', 'default');
    const half = await lovage('status', path);
    expect([half.exit, half.text.includes('"other", which no worker serves')]).to.deep.equal([2, true]);
    const { child } = await rig.worker(redis);
    const whole = await lovage('status', path);
    expect([whole.exit, whole.text.includes(`:${child.pid}  alive`)]).to.deep.equal([0, true]);
    await redis.stop();
    const down = await lovage('status', path, '--json');
    expect([down.exit, down.json.error.code]).to.deep.equal([3, 'LOVAGE_BROKER']);
  });

  it('show explains a failure, and retry goes on from it, given the id of any task in it', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    const result = chain(t.work.s(1), group(t.echo.s(), t.viaChild.s()), t.sum.s()).applyAsync({ taskId: 'order-1' });
    const { taskId } = await failureOf(result);
    const shown = await lovage('show', path, 'order-1');
    expect(shown.exit).to.equal(2);
    expect(shown.text)
      .to.match(/Failed +brittle \(\w+\), at .*member 1 > child of viaChild/)
      .and.include('command-tasks.js');
    expect(shown.text).to.include('RangeError: not \\x1b[31myet').and.not.include('\x1b');
    expect((await lovage('retry', path, 'order-1', '--wait')).exit).to.equal(2);
    rig.open('cure');
    const { exit, json } = await lovage('retry', taskId, path, '--wait', '--json');
    expect([exit, json.retryOf, json.state]).to.deep.equal([0, 'order-1', 'SUCCESS']);
    expect([await t.app.asyncResult(json.id), rig.notes()]).to.deep.equal([2, ['1']]);
    expect((await lovage('retry', path, json.id)).exit).to.equal(2);
    expect((await lovage('show', path, 'nothing', '--json')).exit).to.equal(4);
  });

  it('revoke says what still runs, and what had ended', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    const [done, running] = [t.echo.delay(1), t.work.delay(1, 'never')];
    await Promise.all([done, rig.noted(1)]);
    const gentle = await lovage('revoke', path, running.id);
    expect([gentle.exit, gentle.text.includes('add --terminate')]).to.deep.equal([0, true]);
    const forced = await lovage('revoke', path, running.id, '--terminate', '--reason', 'enough', '--json');
    expect([forced.exit, forced.json.state, (await failureOf(running)).cause]).to.deep.equal([0, 'REVOKED', 'enough']);
    expect((await lovage('revoke', path, done.id)).exit).to.equal(2);
  });

  it('retry does not wait unasked, and revoke reaches a retry', async () => {
    await rig.worker(redis);
    const t = await rig.client(redis);
    const later = () => t.echo.s(1).set({ countdown: '1h' });
    const result = group(t.fail.s('no'), chain(t.echo.s(1), later())).delay();
    await failureOf(result);
    const early = await lovage('retry', path, result.id);
    expect([early.exit, early.text.includes('Add --wait')]).to.deep.equal([2, true]);
    const waiting = chain(later(), later()).delay();
    await waiting.revoke();
    const again = waiting.retry();
    await again.accepted();
    const { exit, text } = await lovage('revoke', path, waiting.id);
    expect([exit, text.includes(`its retry ${again.id}`)]).to.deep.equal([0, true]);
    expect((await failureOf(again)).name).to.equal('TaskRevokedError');
  });

  it('says how it is used', async () => {
    expect((await lovage('show', path, '--json')).json.error.code).to.equal('LOVAGE_USAGE');
    for (const args of [
      ['show', path],
      ['status'],
      ['status', path, '--wait'],
      ['worker', path, '--log-format', 'xml'],
    ]) {
      const { exit, text } = await lovage(...args);
      expect([exit, text.includes('Usage: lovage')]).to.deep.equal([1, true]);
    }
  });

  it('worker runs app.worker() once, and logs JSON', async () => {
    const worker = await rig.worker(redis, {}, '--log-format', 'json');
    const result = (await rig.client(redis)).fail.delay('two\nlines');
    await failureOf(result);
    await Promise.all([worker.says('"task-failed"'), worker.says('beside 1 worker')]);
    expect(await worker.stop('SIGTERM')).to.equal(0);
    const lines = worker.output.trim().split('\n');
    const entries = lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
    expect(entries.map(({ event }) => event)).to.deep.equal(['worker-ready', 'task-failed', 'worker-stopping']);
    expect(entries[1]).to.include({ level: 'error', task: 'fail', workflowId: result.id });
    expect(entries[1].error).to.include({ name: 'RangeError', message: 'two\nlines' });
    expect(lines.filter((line) => /^(beside|told)/.test(line))).to.deep.equal(['beside 1 worker', 'told to stop']);
  });

  it('worker stops with 1 when the function of app.worker() fails', async () => {
    const worker = await rig.worker(redis, { release: 'port in use' });
    expect([await worker.exited, worker.output.includes('Error: port in use')]).to.deep.equal([1, true]);
    expect((await (await rig.client(redis)).app.status()).workers).to.deep.equal([]);
  });
});
