import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { group, UsageError } from 'lovage';
import { monitor, monitorHandler } from 'lovage/monitor';
import { createGatedApp } from '../helpers/gated-app.js';
import { ask, stateOf } from '../helpers/monitor-client.js';
import { openMonitor } from '../helpers/monitored-tasks.js';

describe('the monitor server', () => {
  let rig;
  let closers;
  beforeEach(() => {
    rig = createGatedApp();
    closers = [rig.close];
  });
  afterEach(() => Promise.all(closers.map((close) => close())));

  async function serve(options) {
    const served = await monitor(rig.app, options);
    closers.push(served.close);
    return served;
  }

  it('serves one document on loopback, under a strict policy', async () => {
    const { url } = await serve();
    expect(url).to.match(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    const { status, headers, body } = await ask(url);
    expect(status).to.equal(200);
    expect(body).to.include('<title>Lovage monitor</title>');
    expect(body).not.to.match(/(src|href)="(?!data:)/);
    expect(headers['content-security-policy']).to.match(/^default-src 'none'; script-src 'sha256-[^ ]+';/);
    expect(headers['content-security-policy']).not.to.include('unsafe');
  });

  it('frees its port and leaves the app as it was on close', async () => {
    const { url, close } = await serve();
    await Promise.all([close(), close()]);
    expect(rig.app.eventNames()).to.eql([]);
    await rig.add.delay(1, 1);
    const again = await serve({ port: Number(new URL(url).port) });
    expect((await stateOf(again.url)).workflows).to.eql([]);
  });

  it('goes on recording for one monitor when another closes', async () => {
    const [first, second] = [await serve(), await serve()];
    await first.close();
    await rig.add.delay(1, 1);
    expect((await stateOf(second.url)).workflows).to.have.length(1);
  });

  it('says what to do when the port is taken', async () => {
    const port = Number(new URL((await serve()).url).port);
    const error = await monitor(rig.app, { port }).catch((thrown) => thrown);
    expect(error).to.be.instanceOf(UsageError);
    expect(error.message).to.include('EADDRINUSE').and.include('Choose another port');
  });

  it('refuses bad arguments', async () => {
    for (const [options, message] of [
      [{ port: 70_000 }, 'from 0 to 65535'],
      [{ host: 'localhost:80' }, 'with no port'],
      [{ allow_revoke: true }, 'Did you mean "allowRevoke"?'],
      [{ allowedHosts: ['*'] }, 'no scheme, port or wildcard'],
      [{ allowedHosts: ['https://admin.test'] }, 'no scheme, port or wildcard'],
    ]) {
      expect((await monitor(rig.app, options).catch((error) => error)).message).to.include(message);
    }
    expect(() => monitorHandler({})).to.throw(UsageError, 'an app');
    expect(() => monitorHandler(rig.app, { port: 1 })).to.throw(UsageError, 'unknown option "port"');
  });

  it('opens nothing inside a thread', async () => {
    expect(await openMonitor.delay()).to.equal('');
  });

  it('mounts under any path, until it is detached', async () => {
    const handler = monitorHandler(rig.app);
    const server = createServer(handler).listen(0, '127.0.0.1');
    closers.push(() => server.close());
    await once(server, 'listening');
    const url = `http://127.0.0.1:${server.address().port}/admin/tasks`;
    expect((await ask(url)).body).to.include('Lovage monitor');
    expect((await stateOf(url)).queues[0].name).to.equal('default');
    handler.close();
    expect((await ask(url)).status).to.equal(503);
  });

  it('still lets an unread failure reach stderr, and lets the process exit once closed', async () => {
    const program = `
      import { createApp } from 'lovage';
      import { monitor } from 'lovage/monitor';
      const app = createApp({ threads: 0 });
      const { close } = await monitor(app);
      app.task('fail', () => { throw new Error('nobody reads this'); }).delay();
      await app.idle();
      await close();`;
    const options = { cwd: new URL('.', import.meta.url), timeout: 20_000 };
    const { stderr } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], options);
    expect(stderr).to.include('Error: nobody reads this');
  });

  describe('guards', () => {
    it('answers only to loopback and the allowed hosts', async () => {
      const { url } = await serve({ allowedHosts: ['Admin.test', '2001:db8::1'] });
      const statusFor = async (host) => (await ask(`${url}?lovage=state`, { headers: { host } })).status;
      for (const host of ['localhost:1', '[::1]:1', 'admin.test', 'ADMIN.test:8080', '[2001:db8::1]']) {
        expect(await statusFor(host), host).to.equal(200);
      }
      for (const host of ['other.test', 'localhost.other.test', 'other.test@localhost', 'localhost/x', '[']) {
        expect(await statusFor(host), host).to.equal(403);
      }
    });

    it('gives no state to another site', async () => {
      const { url } = await serve();
      for (const headers of [
        { origin: 'http://other.test' },
        { origin: 'http://127.0.0.1:1' },
        { origin: 'null' },
        { 'sec-fetch-site': 'same-site' },
      ]) {
        expect((await ask(`${url}?lovage=state`, { headers })).status, JSON.stringify(headers)).to.equal(403);
      }
    });

    it('is read-only by default', async () => {
      const { url } = await serve();
      const result = rig.add.applyAsync([1, 1], { countdown: '1h' });
      expect(await stateOf(url)).not.to.have.property('token');
      const { status, body } = await ask(`${url}?lovage=revoke&workflow=1`, { method: 'POST' });
      expect([status, result.state]).to.eql([403, 'PENDING']);
      expect(body).to.include('allowRevoke');
    });

    it('revokes only on a POST from its own page, with the token', async () => {
      const { url } = await serve({ allowRevoke: true });
      const result = rig.add.applyAsync([1, 1], { countdown: '1h' });
      const { token, selected } = await stateOf(url);
      const revoke = async (method, headers) =>
        (await ask(`${url}?lovage=revoke&workflow=${selected.key}`, { method, headers })).status;
      const own = { 'x-lovage-token': token, origin: new URL(url).origin };
      expect(await revoke('GET', own)).to.equal(405);
      expect(await revoke('POST', {})).to.equal(403);
      expect(await revoke('POST', { ...own, 'x-lovage-token': 'x'.repeat(token.length) })).to.equal(403);
      expect(await revoke('POST', { ...own, origin: 'http://other.test' })).to.equal(403);
      expect(result.state).to.equal('PENDING');
      expect(await revoke('POST', own)).to.equal(200);
      expect(result.state).to.equal('REVOKED');
      expect(await revoke('POST', own)).to.equal(404);
    });

    it('retries under the same guards, once however often it is asked', async () => {
      const [readOnly, { url }] = [await serve(), await serve({ allowRevoke: true })];
      let runs = 0;
      const flaky = rig.app.task('flaky', () => (runs++ === 0 ? Promise.reject(new Error('at first')) : 'mended'));
      await flaky.applyAsync([], { taskId: 'chosen' }).get({ propagate: false });
      const { token, selected } = await stateOf(url);
      const retry = (method, headers, uid = selected.uid, at = url) =>
        ask(`${at}?lovage=retry&lovage-uid=${uid}`, { method, headers });
      const own = { 'x-lovage-token': token };
      const refused = await Promise.all([
        retry('POST', own, selected.uid, readOnly.url),
        retry('GET', own),
        retry('POST', {}),
        retry('POST', { ...own, origin: 'http://other.test' }),
        retry('POST', own, 'chosen'),
      ]);
      expect([refused.map(({ status }) => status), runs]).to.eql([[403, 405, 403, 403, 404], 1]);
      const [first, second] = await Promise.all([retry('POST', own), retry('POST', own)]);
      expect(second.body).to.equal(first.body);
      const { id } = JSON.parse(first.body);
      expect([await rig.app.asyncResult(id), runs]).to.eql(['mended', 2]);
      const { uid } = (await stateOf(url, { 'lovage-id': id })).selected;
      expect((await retry('POST', own, uid)).status).to.equal(409);
    });

    it('refuses at once a retry that would wait for an adopted result or a lazy source', async () => {
      const { url } = await serve({ allowRevoke: true });
      async function* messages() {
        yield 'no';
        await rig.pass('rest');
      }
      for (const canvas of [group(rig.gate.delay('a'), rig.fail.s('no')), rig.fail.map(messages())]) {
        const result = canvas.delay();
        await result.get().catch(() => {});
        const { token, selected } = await stateOf(url, { 'lovage-id': result.id });
        const options = { method: 'POST', headers: { 'x-lovage-token': token } };
        const { status, body } = await ask(`${url}?lovage=retry&lovage-uid=${selected.uid}`, options);
        expect(status).to.equal(409);
        expect(body).to.include('still runs or waits');
      }
      rig.open('rest');
    });

    it('takes nonsense in the query for the defaults', async () => {
      const { timeline } = await stateOf((await serve()).url, { window: 'x', workflow: '__proto__', failure: '-' });
      expect(timeline.to - timeline.from).to.be.closeTo(10_000, 1);
    });
  });
});
