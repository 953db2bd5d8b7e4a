import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect } from 'chai';
import { chain, chord, group } from 'lovage';
import { monitor, monitorHandler } from 'lovage/monitor';
import { launchChromium } from '../../scripts/chromium.js';
import { createGatedApp, range } from '../helpers/gated-app.js';
import * as threaded from '../helpers/monitored-tasks.js';

describe('the monitor page', () => {
  let browser;
  let page;
  let rig;
  let closers;
  let problems;
  before(async () => {
    browser = await launchChromium();
  });
  after(() => browser?.close());

  beforeEach(async () => {
    rig = createGatedApp();
    closers = [rig.close];
    problems = [];
    page = await browser.newPage();
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => /Content Security|Trusted/.test(message.text()) && problems.push(message.text()));
  });
  afterEach(async () => {
    await page.close();
    await Promise.all(closers.map((close) => close()));
    expect(problems).to.eql([]);
  });

  async function open(options, app = rig.app) {
    const served = await monitor(app, options);
    closers.push(served.close);
    await page.goto(served.url);
    await see('#status', 'Live');
    return served;
  }
  const see = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor({ state: 'attached' });
  const texts = (selector) => page.locator(selector).allTextContents();

  it('asks for nothing but its own address', async () => {
    const asked = new Set();
    page.on('request', (request) => asked.add(request.url().split('?')[0]));
    const { url } = await open();
    expect([...asked]).to.eql([url]);
  });

  it('colours a graph by state as the workflow goes on', async () => {
    await open();
    const result = chord([rig.gate.s('a'), rig.gate.s('b')], rig.add.s('')).delay();
    rig.open('a');
    await see('.box.success');
    expect(await texts('.box .detail')).to.eql(['success', 'started', 'pending']);
    const colours = await page.$$eval('.box rect', (boxes) => boxes.map((box) => getComputedStyle(box).stroke));
    expect(new Set(colours).size).to.equal(3);
    expect(await page.isVisible('#revoke')).to.equal(false);
    rig.open('b');
    await result;
    await see('.workflow', '3 of 3 done');
    expect(await texts('#queues td')).to.eql(['default', '0', '0', '3', '0', '0']);
  });

  it('shows the share that a task reports', async () => {
    const part = rig.app.task('part', { bind: true }, async (self) => {
      self.updateState({ meta: { share: 0.25 } });
      await once(self.signal, 'abort');
    });
    await open();
    const result = part.delay();
    await see('.workflow', '25% done');
    expect(await page.$eval('.workflow .meter i', ({ style }) => style.width)).to.equal('25%');
    result.revoke({ terminate: true });
  });

  it('draws the workflow that is clicked', async () => {
    await open();
    await chain(rig.add.s(1, 1), rig.add.s(1)).delay();
    group(rig.gate.s('a'), rig.gate.s('b'), rig.gate.s('c')).delay();
    await see('.box', 'gate');
    await page.getByRole('button', { name: 'add | add' }).click();
    await see('.box', 'add');
    expect(await texts('.box .label')).to.eql(['add', 'add']);
  });

  it('names the task under the pointer on the timeline', async () => {
    await open();
    rig.gate.delay('a');
    await see('.box.started');
    const { width } = await page.locator('#timeline').boundingBox();
    await page.hover('#timeline', { position: { x: width - 3, y: 15 } });
    await see('#hover', 'gate');
    expect(await page.textContent('#hover')).to.match(/^gate · running for /);
  });

  it('shows names, arguments and errors as text', async () => {
    const markup = '</script><img src=x onerror="document.title=1">';
    await open();
    const task = rig.app.task(markup, (text) => Promise.reject(new Error(text)));
    await task.delay(markup).get({ propagate: false });
    await page.click('#failures summary');
    for (const selector of ['#tasks td', '.workflow .name', '.box title', 'summary b']) {
      expect(await page.locator(selector).first().textContent(), selector).to.equal(markup);
    }
    const [, args, stack] = await texts('#failures dd');
    expect(args).to.include(markup);
    expect(stack).to.include(markup).and.include('monitor.spec.js');
    expect(await page.locator('img').count()).to.equal(0);
  });

  it('keeps a failure open while others arrive and push it out', async () => {
    await open();
    await rig.fail.delay('first').get({ propagate: false });
    await page.click('#failures summary');
    await rig.fail.map(range(100).map(String)).delay().get({ propagate: false });
    await see('summary', 'Error: 99');
    expect(await texts('details[open] summary span')).to.eql(['Error: first']);
    expect(await page.locator('details').count()).to.equal(26);
  });

  it('terminates a workflow when mounted under a path', async () => {
    const handler = monitorHandler(rig.app, { allowRevoke: true });
    const server = createServer((request, response) =>
      request.url.startsWith('/admin/tasks') ? handler(request, response) : response.writeHead(404).end(),
    ).listen(0, '127.0.0.1');
    closers.push(handler.close, () => server.close());
    await once(server, 'listening');
    const result = chain(rig.gate.s('a'), rig.add.s(1)).delay();
    await page.goto(`http://127.0.0.1:${server.address().port}/admin/tasks`);
    page.on('dialog', (dialog) => dialog.accept());
    await page.click('#terminate');
    expect((await result.get({ propagate: false })).name).to.equal('TaskRevokedError');
    await see('.box.revoked');
  });

  it('says when the app has gone, and starts afresh when it is back', async () => {
    const { url, close } = await open();
    await rig.fail.delay('before').get({ propagate: false });
    await see('summary', 'before');
    await close();
    await see('#status', 'Disconnected');
    closers.push((await monitor(rig.app, { port: Number(new URL(url).port) })).close);
    await rig.fail.delay('after').get({ propagate: false });
    await see('summary', 'after');
    expect(await texts('summary span')).to.eql(['Error: after']);
  });

  it('stays small at 100,000 tasks', async () => {
    await open({}, threaded.app);
    const header = range(100_000).map((n) => threaded.add.s(n, n));
    await chord(header, threaded.count.s()).delay();
    await see('.workflow', '100,001 of 100,001 done');
    expect(await texts('.box .detail')).to.eql(['100,000 success', 'success']);
    expect(await page.locator('*').count()).to.be.below(300);
  });
});
