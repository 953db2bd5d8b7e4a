import { expect } from 'chai';
import { chord, group } from 'lovage';
import { monitor } from 'lovage/monitor';
import { useRig } from '../cluster/rig.js';
import { failureOf, range } from '../helpers/apps.js';
import { ask, stateOf } from '../helpers/monitor-client.js';
import { useTab } from './tab.js';

describe('the monitor page, on a broker', () => {
  const tab = useTab();
  const rig = useRig();
  const { see, row } = tab;
  let page;
  let redis;
  let t;

  // The app that serves the page submits nothing, so all that the page shows has come through Redis.
  beforeEach(async () => {
    redis = await rig.redis();
    t = await rig.client(redis, { conf: { maxQueued: 300_000 } });
    const { app } = await rig.client(redis, { connectTimeout: '1s' });
    const { url, close } = await monitor(app, { allowRevoke: true });
    await rig.kept({ stop: close });
    ({ page } = tab);
    await tab.open(url);
  });

  it('shows workers as they come and go, and the work that waits for them', async () => {
    await t.add.delay(1, 2).accepted();
    await see('#no-workers', 'No worker is running');
    await see('#broker', 'no worker has taken up 1');
    expect(await page.isVisible('#timeline')).to.equal(false);
    const [first, second] = await Promise.all([rig.worker(redis), rig.worker(redis, {}, '--queues', 'other')]);
    await see('#workers tr', `pid ${first.child.pid}default, other`);
    await see('#workers tr', `pid ${second.child.pid}other`);
    // Either worker may coordinate the task, and one that is killed loses the counts that it has not yet written.
    await row('tasks', 'add', { Succeeded: 1 });
    await second.stop('SIGKILL');
    await see('#workers tr', `pid ${second.child.pid}lost at`);
    await first.stop('SIGTERM');
    await page.locator('#no-workers').waitFor();
    await tab.gone('#workers tr', `pid ${first.child.pid}`);
    await see('#workers tr', `pid ${second.child.pid}lost at`);
    await row('tasks', 'add', { Succeeded: 1 });
  });

  it('counts 600 tasks that wait with no worker', async () => {
    await Promise.all(range(600).map((n) => t.echo.delay(n).accepted()));
    await see('#totals', 'Waiting600');
    await row('tasks', 'echo', { Running: 0, Waiting: 600 });
    await see('#cut', 'Showing 50 of 600.');
  });

  it('says that workflows which have fallen off the lists were not searched', async () => {
    await rig.worker(redis);
    await t.add.applyAsync([1, 1], { taskId: 'order-7' });
    await see('.workflow', 'success');
    await Promise.all(range(1100).map((n) => t.echo.delay(n)));
    await tab.read('#cut', ['Showing 50 of 1,000 or more.']);
    await page.fill('#search', 'order');
    await tab.read('#cut', ['Older ones that have ended were not searched. A whole id finds any that is still kept.']);
    await page.fill('#search', 'order-7');
    await tab.read('.workflow .id', ['order-7']);
  });

  it('has true counts while a map of 200,000 starts, and after it is terminated', async function () {
    this.timeout(180_000);
    await rig.worker(redis);
    await t.echo.map(range(200_000)).delay().accepted();
    await row('queues', 'default', { Waiting: /^(200,000|1\d\d,\d{3})$/ });
    await see('#selected-progress', /^[1-9][\d,]* of 200,000 done/);
    await page.click('#terminate');
    await row('queues', 'default', { Running: 0, Waiting: 0 });
    await see('#selected-state', 'revoked');
  });

  it('reads the failures and tallies that an earlier release stored', async () => {
    await rig.worker(redis);
    const result = t.fail.applyAsync(['old'], { taskId: 'named' });
    await failureOf(result);
    await see('#selected-state', 'failure');
    await see('#failures summary', 'old');
    const { admin } = redis;
    const [[state], [list]] = await Promise.all([admin.keys('*:state:*'), admin.keys('*:failures')]);
    const { workflow, place, ref, ...failure } = JSON.parse((await admin.lindex(list, 0)).slice(2));
    await admin.hdel(state, 'about');
    await admin.hset(state, 'tally', 'FAILURE 1 0 1 0 500');
    await admin.lpush(list, `2 ${JSON.stringify({ ...failure, summary: 'RangeError: older' })}`);
    await admin.hincrby(list.replace(/failures$/, 'totals'), 'failures', 1);
    await tab.read('.workflow .id', [workflow]);
    await tab.find('#failures summary', 'older').click();
    await page.click('details[open] a');
    await see('.box.marked', 'fail');
    await see('#selected-progress', '0 of 1 done, 1 failed');
  });

  it("shows queue depths and another process's workflow as it goes on", async () => {
    await rig.worker(redis);
    t.app.pause('other');
    const result = chord(
      range(7).map((n) => t.work.s(n, 'gate')),
      t.sum.s(),
    ).delay();
    t.echo.applyAsync({ countdown: '1h' });
    t.echo.applyAsync({ queue: 'other' });
    await row('queues', 'default', { Running: 4, Waiting: 3, Scheduled: 1, Succeeded: 0 });
    await row('queues', 'otherpaused', { Running: 0, Waiting: 1, Scheduled: 0 });
    await tab.find('.workflow', 'group(work) | sum').click();
    await page.locator('.box.started').nth(3).waitFor();
    rig.open('gate');
    await result;
    await see('.workflow', '8 of 8 done');
    await row('queues', 'default', { Running: 0, Waiting: 0, Scheduled: 1, Succeeded: 8 });
    await page.locator('.box.success').nth(7).waitFor();
  });

  it('shows a failure in a worker, as text', async () => {
    const markup = '</script><img src=x onerror="document.title=1">';
    await rig.worker(redis);
    await failureOf(t.fail.delay(markup));
    await page.click('#failures summary');
    const [, args, stack] = await page.locator('#failures dd').allTextContents();
    expect(args).to.include(markup);
    expect(stack).to.include(`RangeError: ${markup}`).and.include('rig-tasks.js');
    expect(await page.locator('img').count()).to.equal(0);
    await see('.workflow', '0 of 1 done, 1 failed');
  });

  it("terminates another process's workflow", async () => {
    await rig.worker(redis);
    const result = group(t.work.s(1, 'never'), t.work.s(2, 'never')).delay();
    await page.click('#terminate');
    expect((await failureOf(result)).cause).to.equal('It was revoked from the monitor.');
    await see('.box.revoked');
  });

  it('revokes by the key of a row, as earlier pages did', async () => {
    const result = t.echo.applyAsync({ countdown: '1h' });
    await see('.workflow', 'pending');
    const { token, workflows } = await stateOf(page.url());
    const options = { method: 'POST', headers: { 'x-lovage-token': token } };
    const reply = await ask(`${page.url()}?lovage=revoke&workflow=${workflows[0].key}`, options);
    expect(reply).to.include({ status: 200, body: 'Revoked.' });
    expect((await failureOf(result)).name).to.equal('TaskRevokedError');
    await see('.workflow', 'revoked');
  });

  it('says why while Redis is away, and goes on after', async () => {
    await redis.restart(() => see('#problem', `Redis at 127.0.0.1:${redis.port} cannot be reached`));
    await see('#status', 'Live');
    expect(await page.textContent('#problem')).to.equal('');
  });
});
