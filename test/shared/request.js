import { expect } from 'chai';
import { chain, group, TaskRevokedError } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';

/** `use` gives `{ app, t }`, in any mode or on a broker. */
export function requestTests(use) {
  it('tells the priority and the time limits, in seconds', async () => {
    const { t } = use();
    const none = { priority: 0, timeLimit: null, softTimeLimit: null, replacedTaskNesting: 0 };
    expect(await t.request.delay()).to.include(none);
    expect(t.request()).to.include(none);
    expect(await t.limitedRequest.delay()).to.include({ priority: 2, timeLimit: 60, softTimeLimit: null });
    const options = { priority: 0, softTimeLimit: '30500ms' };
    for (const request of await t.limitedRequest.map(range(20)).applyAsync(options))
      expect(request).to.include({ priority: 0, timeLimit: 60, softTimeLimit: 30.5 });
  });

  it('counts the replacements that led to it', async () => {
    const { t } = use();
    const requests = await t.become.delay(group(t.request, t.become.s(t.request.map([1, 2])), t.run.s(t.request.s())));
    expect(requests.flat().map((each) => each.replacedTaskNesting)).to.deep.equal([1, 2, 2, 0]);
    expect(await chain(t.become.s(t.echo.s()), t.request).delay()).to.include({ replacedTaskNesting: 0 });
  });

  it('is what an errback gets', async () => {
    const { t } = use();
    const result = t.boom.s('no').stamp({ a: 1 }).applyAsync({ priority: 4, timeLimit: 9, linkError: t.echo });
    await failureOf(result);
    expect(await result.children[0]).to.deep.include({ name: 'boom', stamps: { a: 1 }, priority: 4, timeLimit: 9 });
  });

  it('revokes a retry whose expires has passed', async () => {
    const { t } = use();
    expect(await failureOf(t.retryWith.delay({ countdown: 0, expires: new Date(0) }))).to.be.instanceOf(
      TaskRevokedError,
    );
    expect(await t.retryWith.delay({ countdown: 0, expires: '1h' })).to.equal('ran again');
  });

  it('hands argsrepr to listeners, for replacements and errbacks too, and keeps keys out of errors', async () => {
    const { app, t } = use();
    const seen = [];
    const listener = ({ name, argsrepr }) => seen.push([name, argsrepr]);
    app.on('task-failed', listener);
    await failureOf(t.become.applyAsync([t.boom.s('no')], { argsrepr: '***', linkError: t.coded }));
    await app.idle();
    app.off('task-failed', listener);
    expect(Object.fromEntries(seen)).to.deep.equal({ become: '***', boom: '***', coded: '***' });
    const args = [new Map([['hunter2', () => {}]])];
    expect((await failureOf(t.echo.applyAsync(args))).stack).to.include('hunter2');
    expect((await failureOf(t.echo.applyAsync(args, { argsrepr: '' }))).stack).not.to.include('hunter2');
  });
}
