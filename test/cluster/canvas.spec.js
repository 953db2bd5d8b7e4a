import { expect } from 'chai';
import { chord, TaskRevokedError } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { addToChordTests } from '../shared/add-to-chord.js';
import { requestTests } from '../shared/request.js';
import { schemaTests } from '../shared/schema.js';
import { signatureTests } from '../shared/signatures.js';
import { revokeByStampsTests, revokeWaitingTests, stampTests } from '../shared/stamps.js';
import { linesOf, until, useCluster } from './harness.js';

describe('on a broker', () => {
  const cluster = useCluster({ flags: ['--threads', '1', '--concurrency', '4'], env: { SCHEMAS: '1' } });
  const use = () => cluster;

  describe('a signature', () => signatureTests(use));
  describe('schema', () => schemaTests(use));
  describe('self.request', () => requestTests(use));
  describe('stamps', () => stampTests(use));
  describe('self.addToChord', () => addToChordTests(use, { hasThreads: true }));

  describe('revokeByStampedHeaders', () => {
    revokeByStampsTests(use);
    revokeWaitingTests(use);

    it('reaches the workflows of any process, from any process, over several pages', async () => {
      const { app, t } = cluster;
      const submit = (user) => `t.echo.s(n).stamp({ user: ${user} }).applyAsync({ countdown: '1h' })`;
      const { output } = await cluster.elsewhere(`
        const results = Array.from({ length: 50 }, (_, n) => ${submit('n % 2 ? "odd" : n')});
        await Promise.all(results.map((result) => result.accepted()));
        console.log(results.map(({ id }) => id).join());`);
      const results = output.split(',').map((id) => app.asyncResult(id));
      const own = t.echo.s().stamp({ user: 'odd' }).applyAsync({ countdown: '1h' });
      await own.accepted();
      // So many values make the pages short.
      app.revokeByStampedHeaders({ user: range(200) });
      for (const result of results.filter((_, n) => n % 2 === 0))
        expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
      await results[1].refresh();
      expect(results[1].state).to.equal('PENDING');
      expect(await cluster.elsewhere(`app.revokeByStampedHeaders({ user: 'odd' });`)).to.deep.equal({
        code: 0,
        output: '',
      });
      for (const result of [own, ...results]) expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    });

    it('reaches the part of a canvas whose lazy source is still being read', async () => {
      const { app, t } = cluster;
      const header = t.echo.map([1].values()).settled();
      const result = chord(header, t.echo.s().stamp({ user: 'ida' })).delay();
      app.revokeByStampedHeaders({ user: 'ida' });
      expect(await failureOf(result)).to.be.instanceOf(TaskRevokedError);
    });
  });

  it('runs two schedules whose calls differ only in what argsrepr hides', async () => {
    const { app, t } = cluster;
    const files = [cluster.file(), cluster.file()];
    const schedules = files.map((file) => app.addPeriodicTask('200ms', t.note.s(file).set({ argsrepr: '***' })));
    await until(() => files.every((file) => linesOf(file).length > 1));
    for (const schedule of schedules) schedule.cancel();
  });

  it('runs two schedules whose calls differ only in their stamps', async () => {
    const { app, t } = cluster;
    const file = cluster.file();
    const runs = [];
    const listener = ({ stamps }) => runs.push(stamps?.user);
    app.on('task-sent', listener);
    // Both are due at the same moments, and of two with one name the first would win each time.
    const schedules = ['ann', 'bob'].map((user) => app.addPeriodicTask('200ms', t.note.s(file).stamp({ user })));
    await until(() => runs.includes('ann') && runs.includes('bob'));
    for (const schedule of schedules) schedule.cancel();
    app.off('task-sent', listener);
  });

  it('keeps the arguments of a call with argsrepr out of what the monitor reads', async () => {
    const { t, redis } = cluster;
    await failureOf(t.coded.applyAsync(['hunter2'], { argsrepr: '(a secret)' }));
    const read = async () => (await redis.admin.lrange('test-main:failures', 0, -1)).join();
    await until(async () => (await read()).includes('(a secret)'));
    expect(await read()).not.to.include('hunter2');
  });
});
