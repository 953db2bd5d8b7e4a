// Makes test/fixtures/redis-format-2-keys.json: all that the release of format 2 leaves in Redis when one worker has
// stopped and the next is killed in mid-run. Most workflows are stopped part way, and their logs name nodes by number, so
// a release that numbers the nodes differently cannot finish them with the right values.
// Usage: node test/cluster/record-format-2.js <a built checkout of commit 2d608e2>
import { setTimeout as pause } from 'node:timers/promises';
import { until } from './cluster.js';
import { startRecorder } from './recorder.js';

const { redis, startWorker, submit, notes, save } = await startRecorder(process.argv[2], './format-2-tasks.js');

/** Waits until no log has grown for two seconds. */
async function logsAtRest() {
  const { admin } = redis;
  const lengths = async () =>
    String(await Promise.all((await admin.keys('*:log:*')).sort().map((key) => admin.llen(key))));
  await until(async () => (await lengths()) === (await pause(2000).then(lengths)));
}

const shortNames = 'const s = (name) => t.step.s(name); const later = (name) => t.later.s(name);';

const stopped = await startWorker('--queues', 'default');
await submit(`${shortNames}
  const rich = { map: new Map([[1n, Buffer.from('ab')]]), at: new Date(5), price: new t.Price(250), gap: undefined };
  made.values = t.echo.map([rich, 'é✓'.repeat(1100), -0]).delay();
  made.finished = chain(s('done1'), group(s('done2'), s('done3')), s('done4')).applyAsync({ taskId: 'finished' });
  made.yielded = t.count.delay(3);
  made.failed = chain(t.fail.s('stored'), s('never')).delay();
  made.revoked = s('never').applyAsync({ countdown: '1h' });
  made.revoked.revoke({ reason: 'enough' });
  await Promise.allSettled(Object.values(made));`);
await submit(`${shortNames}
  made.chain = chain(s('c1'), chain(s('c2'), later('c3')), s('c4')).delay();

  const inner = chain(s('n4'), group(later('n5'), s('n6')), s('n7'));
  made.nested = chain(s('n1'), group(group(s('n2'), later('n3')), inner, s('n8')), s('n9')).delay();

  const chunks = t.step.chunks([['m5'], ['m6'], ['m7']], 2);
  const maps = [t.step.map(['m1', 'm2']), t.later.starmap([['m3', 'm4']]), chunks, t.step.starmap([['m8', 'm9']])];
  made.maps = chord(maps, s('m0')).delay();
  made.lazy = t.later.map(['z1', 'z2'].values()).delay();

  // A callback's nodes are numbered when it is called, so their numbers depend on the order of the log.
  const linked = s('l1').link(chain(s('l3'), later('l4'))).link(s('l6')).linkError(t.step.si('never'));
  made.links = chain(linked, later('l2').link(s('l7')), s('l5')).delay();
  const failsNow = t.fail.s('e1').linkError(chain(t.step.si('e4'), later('e5'))).link(s('never'));
  const failsLater = t.fail.s('e3').set({ queue: 'later' }).linkError(t.step.si('e6'));
  made.errbacks = chord(group(failsNow, s('e2'), failsLater).settled(), s('e0')).delay();

  made.retries = chord([t.again.s('r1', 2, 0), t.again.s('r2', 1, '1h'), s('r3')], s('r4')).delay();

  const byChord = t.become.s('p1', chord([s('p2'), later('p3')], s('p4')));
  const twice = t.become.s('p5', t.become.s('p10', chain(s('p6'), later('p7'))));
  made.replaced = chord([byChord, twice, t.become.s('p8', s('p9')).set({ queue: 'later' })], s('p0')).delay();

  made.parent = chain(t.spawn.s('k1', chain(s('k2'), later('k3'))), later('k4')).delay();

  const growsLater = t.grow.s('a6', [s('a7')]).set({ queue: 'later' });
  made.added = chord([t.grow.s('a1', [s('a3'), chain(s('a4'), later('a5')), growsLater]), s('a2')], s('a0')).delay();

  // The second member's job is stored. The third member's is made from the plan, by the release under test.
  const prices = t.app.share(new Map([['tea', 3]]));
  const reader = () => t.context.si(prices).set({ headers: { header: 1n } });
  const stamped = group(s('s1'), reader().set({ queue: 'later' }), chain(later('s2'), reader())).stamp({ user: 'ann' });
  made.stamped = t.requests.run('r-1', () => stamped.delay());
  made.parked = chain(s('s3'), s('never').set({ queue: 'parked' })).stamp({ user: 'bob' }).delay();

  const lane = group(later('g2'), s('g3')).set({ concurrency: 1 });
  made.capped = group(s('g1'), lane, later('g4'), s('g5')).set({ concurrency: 2 }).delay();

  const doomed = chain(later('never'), s('never'));
  made.partlyRevoked = chord(group(s('v1'), doomed, later('v4')).settled(), s('v0')).delay();
  made.partlyRevoked.parent.results[1].revoke({ reason: 'enough' });

  made.countdown = chain(s('w1'), s('w2').set({ countdown: '1h' })).applyAsync({ taskId: 'by name' });`);
await logsAtRest();
await stopped.stop('SIGTERM');

const killed = await startWorker('--queues', 'default');
await submit(`${shortNames}
  made.child = t.app.asyncResult('child');
  await made.child.refresh();
  made.killed = chord(group(s('x1'), t.gated.s('x2'), t.gatedLate.s('x3')).settled(), s('x0')).delay();`);
await until(() => notes().includes('x2') && notes().includes('x3'));
await logsAtRest();
await killed.stop();

await submit(`${shortNames}
  made.untouched = chord([t.app.asyncResult('by name'), t.app.asyncResult('finished'), s('u1')], s('u0')).delay();`);

await save('redis-format-2-keys.json');
