import { expect } from 'chai';
import { chain, chord, group } from 'lovage';
import { monitor } from 'lovage/monitor';
import { createGatedApp, range } from '../helpers/gated-app.js';
import { measureContrasts, turnDark } from './contrast.js';
import { useTab } from './tab.js';

const LONG = 'billing.invoices.reconciliation.monthly.send_reminder_to_customers_who_have_not_paid.v2';
const JAPANESE = '請求書を作成して未払いの顧客に督促メールを送信する';

describe('using the monitor page', () => {
  const tab = useTab();
  const { see, read, text, texts } = tab;
  let page;
  let rig;
  let served;
  beforeEach(async () => {
    rig = createGatedApp({ queues: { slow: {} } });
    rig.app.on('task-failed', () => {});
    served = await monitor(rig.app, { allowRevoke: true });
    ({ page } = tab);
    await tab.open(served.url);
  });
  afterEach(() => Promise.all([served.close(), rig.close()]));

  const failed = (result) => result.get({ propagate: false });
  const batch = (taskId) =>
    chord(
      range(20).map((n) => chain(n === 7 ? rig.fail.s('no') : rig.add.s(n, n), rig.add.s(1))),
      rig.add.s(1),
    ).applyAsync({ taskId });
  const topOf = async (selector) => (await page.locator(selector).first().boundingBox()).y;

  /** Puts every state, and long names, on the page. */
  async function fill() {
    const [long, japanese] = [LONG, JAPANESE].map((name) => rig.app.task(name, () => {}));
    const flaky = rig.app.task('flaky', { bind: true }, (self) => self.retry({ countdown: '1h' }));
    rig.app.pause('slow');
    const revoked = rig.add.s(1, 1).set({ countdown: '1h' });
    const members = [
      flaky.s(),
      revoked,
      rig.gate.s('a'),
      chain(rig.fail.s('no'), rig.add.s(1)),
      long.s(),
      japanese.s(),
    ];
    const all = group([...members, rig.add.s(1, 1).set({ queue: 'slow' })]).settled();
    all.stamp({ user: 'ann' }).applyAsync({ taskId: 'all' }).results[1].revoke();
    flaky.delay();
    revoked.delay();
    revoked.delay().revoke();
    await Promise.all([chain(long.s(), japanese.s()).delay(), failed(batch('batch'))]);
    await see('.workflow .id', 'batch');
    await page.click('#failures summary');
  }

  it('claims no share of a map over a generator', async () => {
    async function* numbers() {
      yield* range(100);
      await rig.pass('rest');
      yield* range(100);
    }
    const result = rig.app
      .task('same', (n) => n)
      .map(numbers())
      .delay();
    await see('.workflow', '100 done, more to come');
    await see('.box', '100+ × same');
    expect(await page.locator('.meter i, .box .share').count()).to.equal(0);
    rig.open('rest');
    await result;
    await see('.workflow', '200 of 200 done');
  });

  it("gives the place and error of a loop's failure, and says what the loop has dropped", async () => {
    const odd = rig.app.task('odd', (n) => (n === 13 ? Promise.reject(new Error('thirteen')) : n));
    try {
      for await (const _ of odd.map(range(40)).iterate());
    } catch {}
    await page.click('#failures summary');
    await page.click('#failures a');
    await see('#facts', 'Failedodd at member 13: Error: thirteen');
    await see('#notice', 'What the loop has read is dropped');
    await see('#retry[aria-disabled=true]');
    await page.click('#graph .box[role=button]');
    await see('#range', 'A loop has read and dropped');
    const [, kept = 0, dropped] = /(?:of (\d+)|None)\D+(\d+) more/.exec(await text('#range'));
    expect(Number(kept) + Number(dropped)).to.equal(40);
  });

  it('sends one action at a time for a workflow', async () => {
    await failed(rig.fail.delay('no'));
    await see('#retry[aria-disabled=false]');
    await page.evaluate(() => {
      const { fetch } = window;
      window.posts = 0;
      window.fetch = (url, options) =>
        options?.method === 'POST' ? new Promise(() => window.posts++) : fetch(url, options);
    });
    for (const _ of range(3)) await page.click('#retry', { force: true });
    await see('#notice', 'Waiting for the answer');
    expect(await page.evaluate(() => window.posts)).to.equal(1);
  });

  describe('stays put', () => {
    for (const height of [700, 1600]) {
      it(`at the button that is aimed at, while the tables grow, in a window ${height} px high`, async () => {
        await page.setViewportSize({ width: 1280, height });
        rig.gate.delay('a');
        await see('.box.started');
        await page.hover('#terminate');
        const top = await topOf('#terminate');
        for (const n of range(5)) await rig.app.task(`new ${n}`, () => {}).delay();
        await see('#tasks td', 'new 4');
        expect(await topOf('#terminate')).to.be.closeTo(top, 1);
      });
    }

    it('at the failure that is being read, while others arrive and the tables grow', async () => {
      await failed(rig.fail.delay('first'));
      await page.click('#failures summary');
      const top = await topOf('details[open]');
      for (const n of range(8)) await rig.app.task(`new ${n}`, () => {}).delay();
      await failed(rig.fail.map(range(100).map(String)).delay());
      await tab.row('tasks', 'fail', { Failed: 101 });
      await see('#new-failures', 'Show 25 new');
      expect(await topOf('details[open]')).to.be.closeTo(top, 1);
      await page.click('#new-failures');
      await see('summary', 'Error: 99');
      expect(await texts('details[open] summary span')).to.eql(['Error: first']);
    });

    it('at the row that is being pressed, so that the click is not lost', async () => {
      rig.gate.applyAsync(['a'], { taskId: 'first' });
      await read('#selected-id', ['first']);
      rig.gate.applyAsync(['b'], { taskId: 'second' });
      await tab.find('.workflow', 'second').hover();
      await page.mouse.down();
      rig.open('a');
      await see('#selected-state', 'success');
      await page.mouse.up();
      await read('#selected-id, .workflow .id', ['second', 'first', 'second']);
    });

    it('with the focus on a row that moves, and on a box that is redrawn', async () => {
      const first = group(range(20).map((n) => rig.gate.s(n))).applyAsync({ taskId: 'first' });
      rig.gate.applyAsync(['b'], { taskId: 'second' });
      await read('.workflow .id', ['first', 'second']);
      await page.focus('.box[role=button]');
      rig.open(0);
      await see('.box', '1 success');
      expect(await tab.focused()).to.match(/^box-/);
      await page.focus('.workflow:last-child');
      for (const n of range(20)) rig.open(n);
      await first;
      await read('.workflow .id', ['second', 'first']);
      expect(await tab.focused()).to.include('second');
    });

    it('while it is frozen, but for the part that the reader asks for', async () => {
      await rig.add.applyAsync([1, 1], { taskId: 'first' });
      await chain(rig.add.s(1, 1), rig.add.s(1)).applyAsync({ taskId: 'second' });
      await see('#totals', 'Succeeded3');
      const figures = () => texts('#totals, #queues, #tasks, #workflows, #failures');
      const release = await tab.holdAnswers();
      await page.click('#freeze');
      const before = await figures();
      await failed(rig.fail.delay('meanwhile'));
      await release();
      await page.getByRole('button', { name: '1 min' }).click();
      for (const [id, boxes] of Object.entries({ first: ['add'], second: ['add', 'add'] })) {
        await tab.find('.workflow', id).click();
        await read('.box .label', boxes);
      }
      expect([await text('#status'), await figures()]).to.eql(['Frozen', before]);
      await page.click('#freeze');
      await see('summary', 'meanwhile');
    });
  });

  for (const width of [1280, 390]) {
    it(`shows long and Japanese names whole, and nothing off the page, at ${width} px`, async () => {
      await page.setViewportSize({ width, height: 800 });
      await fill();
      await tab.find('.workflow', JAPANESE).click();
      await read('.box .label', [LONG, JAPANESE]);
      const clipped = await page.evaluate(() => {
        const right = (element) => element.getBoundingClientRect().right;
        const all = (selector) => [...document.querySelectorAll(selector)];
        return [
          ...all('html, td, .workflow .name, #workflows, #failures').filter(
            (each) => each.scrollWidth > each.clientWidth,
          ),
          ...all('.box').filter((box) => right(box.querySelector('.label')) > right(box.querySelector('rect'))),
          ...all('button, input, select, #totals dd').filter((each) => right(each) > innerWidth),
        ].map((each) => each.textContent.slice(0, 80));
      });
      expect(clipped).to.eql([]);
      expect(await texts('#tasks td:first-child')).to.include.members([LONG, JAPANESE]);
    });
  }

  it('is worked by the keyboard alone, from a search to a retry', async () => {
    await rig.add.delay(1, 1);
    await see('.workflow');
    await Promise.all([failed(batch('batch-1')), failed(batch('batch-2'))]);
    const tabTo = async (pattern) => {
      for (let presses = 0; !pattern.test(await tab.focused()); presses++) {
        expect(presses, `presses to reach ${pattern}`).to.be.below(12);
        await page.keyboard.press('Tab');
      }
    };
    await tabTo(/^search$/);
    await page.keyboard.type('batch');
    await read('.workflow .id', ['batch-2', 'batch-1']);
    await tabTo(/batch-2/);
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await see('#parts li.marked', 'member 7');
    await tabTo(/^box-/);
    expect(await page.evaluate(() => getComputedStyle(document.activeElement).outlineStyle)).to.equal('solid');
    await page.keyboard.press('Enter');
    await page.locator('#opened').waitFor({ state: 'hidden' });
    while ((await tab.focused()) !== 'retry') await page.keyboard.press('Shift+Tab');
    await page.keyboard.press('Enter');
    await page
      .locator('.workflow')
      .or(page.locator('#selected-id', { hasNotText: 'batch' }))
      .nth(2)
      .waitFor();
    expect(tab.dialogs[0]).to.match(/^Retry batch-1\?/);
  });

  for (const theme of ['light', 'dark']) {
    it(`has a contrast of 4.5 to 1 in the ${theme} theme`, async () => {
      if (theme === 'dark') await page.evaluate(turnDark);
      await fill();
      const measured = [];
      // A selected row has a darker ground, so each is measured as the selected one.
      for (const row of await page.locator('.workflow').all()) {
        await row.click();
        await see('#graph .box');
        measured.push(...(await page.evaluate(measureContrasts)));
      }
      await served.close();
      await see('#status', 'Disconnected');
      measured.push(...(await page.evaluate(measureContrasts)));
      const states = ['pending', 'started', 'retry', 'success', 'failure', 'skipped', 'revoked', 'paused', 'member 7'];
      expect(measured.map((each) => each.text)).to.include.members(states);
      expect(measured.filter(({ ratio }) => !(ratio >= 4.5))).to.eql([]);
    });
  }
});
