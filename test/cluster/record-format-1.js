// Makes test/fixtures/redis-format-1-keys.json: all that the release of format 1 leaves in Redis when its worker is
// killed in mid-run. Usage: node test/cluster/record-format-1.js <a built checkout of commit d42eab7>
import { until } from './cluster.js';
import { startRecorder } from './recorder.js';

const { startWorker, submit, notes, save } = await startRecorder(process.argv[2], './rig-tasks.js');

const worker = await startWorker();
await submit(`
  const rich = { map: new Map([[1n, Buffer.from('ab')]]), at: new Date(5), floats: new Float64Array([-0]), gap: undefined };
  made.finished = group(t.echo.s(rich), t.text.s(3000), t.count.s(3)).delay();
  made.failed = chain(t.fail.s('stored'), t.add.s(1)).delay();
  made.revoked = t.echo.applyAsync({ countdown: '1h' });
  made.revoked.revoke({ reason: 'enough' });
  await Promise.allSettled(Object.values(made));
  made.countdown = chain(t.hooked.s(1), t.add.s(1).set({ countdown: '1h' })).applyAsync({ taskId: 'by name' });
  made.retrying = t.again.delay();
  made.tied = chain(t.echo.s(), t.workLate.si(5, 'gate'), t.add.s(1)).applyAsync({ affinity: true });`);
await until(() => notes().length === 2);
await submit(`
  const header = [t.echo.s(rich()), t.work.s('plain', 'gate'), ...[1, 2, 3, 4, 5].map((n) => t.workLate.s(n, 'gate'))];
  function rich() { return new Set([NaN]); }
  made.halfway = chord(group(header).settled(), t.echo.s()).delay();`);
await until(() => notes().length === 6);
await worker.stop();
await submit(`made.untouched = chord([t.app.asyncResult('by name'), t.paced.s(3)], t.sum.s()).delay();
  made.nested = t.nest.delay('parent');`);

await save('redis-format-1-keys.json');
