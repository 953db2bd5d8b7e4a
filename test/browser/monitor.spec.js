import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect } from 'chai';
import { chain, chord, group } from 'lovage';
import { monitor, monitorHandler } from 'lovage/monitor';
import { createGatedApp, range } from '../helpers/gated-app.js';
import * as threaded from '../helpers/monitored-tasks.js';
import { useTab } from './tab.js';

describe('the monitor page', () => {
  const tab = useTab();
  const { see, texts } = tab;
  let page;
  let rig;
  let closers;
  beforeEach(() => {
    rig = createGatedApp();
    closers = [rig.close];
    ({ page } = tab);
  });
  afterEach(() => Promise.all(closers.map((close) => close())));

  async function open(options, app = rig.app) {
    const served = await monitor(app, options);
    closers.push(served.close);
    await tab.open(served.url);
    return served;
  }

  it('asks for nothing but its own address', async () => {
    const asked = new Set();
    page.on('request', (request) => request.url().startsWith('data:') || asked.add(request.url().split('?')[0]));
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
    group(rig.gate.s('a'), rig.gate.s('b'), rig.gate.s('c')).delay();
    await see('.box', 'gate');
    await chain(rig.add.s(1, 1), rig.add.s(1)).delay();
    await page.getByRole('link', { name: 'add | add' }).click();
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

  it('terminates a workflow when mounted under a path', async () => {
    const handler = monitorHandler(rig.app, { allowRevoke: true });
    const server = createServer((request, response) =>
      request.url.startsWith('/admin/tasks') ? handler(request, response) : response.writeHead(404).end(),
    ).listen(0, '127.0.0.1');
    closers.push(handler.close, () => server.close());
    await once(server, 'listening');
    const result = chain(rig.gate.s('a'), rig.add.s(1)).delay();
    await page.goto(`http://127.0.0.1:${server.address().port}/admin/tasks`);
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
    await tab.read('.box .detail', ['100,000 success', 'success']);
    expect(await page.locator('*').count()).to.be.below(300);
  });
});
