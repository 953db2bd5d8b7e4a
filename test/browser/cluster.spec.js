import { expect } from 'chai';
import { chord, group } from 'lovage';
import { monitor } from 'lovage/monitor';
import { launchChromium } from '../../scripts/chromium.js';
import { useRig } from '../cluster/rig.js';
import { failureOf, range } from '../helpers/apps.js';

describe('the monitor page, on a broker', () => {
  let browser;
  let page;
  let problems;
  let redis;
  let t;
  const rig = useRig();
  before(async () => {
    browser = await launchChromium();
  });
  after(() => browser?.close());

  // The app that serves the page submits nothing, so all that the page shows has come through Redis.
  beforeEach(async () => {
    redis = await rig.redis();
    t = await rig.client(redis);
    const { app } = await rig.client(redis, { connectTimeout: '1s' });
    const { url, close } = await monitor(app, { allowRevoke: true });
    await rig.kept({ stop: close });
    problems = [];
    page = await browser.newPage();
    page.on('pageerror', (error) => problems.push(error.message));
    await rig.kept({ stop: () => page.close() });
    await page.goto(url);
    await see('#status', 'Live');
  });
  afterEach(() => expect(problems).to.eql([]));

  const see = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
  const rowIs = (table, cells) =>
    page.waitForFunction(
      ([id, wanted]) =>
        [...document.querySelectorAll(`#${id} tr`)].some((row) =>
          [...row.cells]
            .map((cell) => cell.textContent)
            .join('|')
            .startsWith(wanted),
        ),
      [table, cells.join('|')],
    );

  it('shows workers as they come and go, and the work that waits for them', async () => {
    await t.add.delay(1, 2).accepted();
    await see('#no-workers', 'No worker is running');
    await see('#broker', 'no worker has taken up 1');
    expect(await page.isVisible('#timeline')).to.equal(false);
    const [first, second] = await Promise.all([rig.worker(redis), rig.worker(redis, {}, '--queues', 'other')]);
    await see('#workers tr', `pid ${first.child.pid}default, other`);
    await see('#workers tr', `pid ${second.child.pid}other`);
    // Either worker may coordinate the task, and one that is killed loses the counts that it has not yet written.
    await rowIs('tasks', ['add', 1, 0, 0]);
    await second.stop('SIGKILL');
    await page.locator('#workers tr', { hasText: `pid ${second.child.pid}` }).waitFor({ state: 'detached' });
    await first.stop('SIGTERM');
    await see('#no-workers', 'No worker is running');
    await rowIs('tasks', ['add', 1, 0, 0]);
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
    await rowIs('queues', ['default', 4, 3, 1, 0, 0, 0]);
    await rowIs('queues', ['otherpaused', 0, 1, 0]);
    await see('.workflow', 'group(work) | sum');
    await page.locator('.box.started').nth(3).waitFor();
    rig.open('gate');
    await result;
    await see('.workflow', '8 of 8 done');
    await rowIs('queues', ['default', 0, 0, 1, 8, 0, 0]);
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
    page.on('dialog', (dialog) => dialog.accept());
    await page.click('#terminate');
    expect((await failureOf(result)).cause).to.equal('It was revoked from the monitor.');
    await see('.box.revoked');
  });

  it('says why while Redis is away, and goes on after', async () => {
    await redis.restart(() => see('#problem', `Redis at 127.0.0.1:${redis.port} cannot be reached`));
    await see('#status', 'Live');
    expect(await page.textContent('#problem')).to.equal('');
  });
});
