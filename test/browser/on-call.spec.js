// What someone on call does with the page. Each test runs in one process and on a broker.
import { expect } from 'chai';
import { chain, chord, group } from 'lovage';
import { monitor } from 'lovage/monitor';
import { useRig } from '../cluster/rig.js';
import { failureOf, range } from '../helpers/apps.js';
import { useTab } from './tab.js';

for (const place of ['in one process', 'on a broker']) {
  describe(`being on call, ${place}`, () => {
    const tab = useTab();
    const rig = useRig(new URL('./tasks.js', import.meta.url));
    const { see, find, read, text, texts } = tab;
    let backEnd;
    let page;
    let url;
    let t;

    beforeEach(async () => {
      backEnd = place === 'on a broker' ? await rig.redis() : { connection: '' };
      const worker = backEnd.url && rig.worker(backEnd);
      t = await rig.client(backEnd);
      // On a broker, the app that serves the page submits nothing.
      const served = await monitor(backEnd.url ? (await rig.client(backEnd)).app : t.app, { allowRevoke: true });
      await rig.kept({ stop: served.close });
      ({ url } = served);
      ({ page } = tab);
      await Promise.all([tab.open(url), worker]);
    });

    const order = (taskId, gate = taskId) => chain(t.hold.s(gate), t.ship.s()).applyAsync({ taskId });
    const later = (taskId) => chain(t.echo.s(1), t.ship.s()).applyAsync({ taskId, countdown: '1h' });
    const select = async (id) => {
      await page.locator('.workflow', { has: page.getByText(id, { exact: true }) }).click();
      await read('#selected-id', [id]);
      await see('#graph .box');
    };
    /** A button that does not apply still takes a click, to say why. It stays put once the pointer is on it. */
    const press = async (id) => {
      await page.hover(id);
      await page.click(id, { force: true });
    };
    const openFailure = async (name) => {
      const failure = page.locator('#failures details', { has: find('b', name) });
      await failure.locator('summary').click();
      await failure.locator('a').click();
    };
    const isRunning = async (result) => {
      await result.refresh();
      return !result.ready();
    };

    describe('acting on a workflow', () => {
      it('says that the watched one has ended, and leaves its twin alone', async () => {
        const a = order('A');
        await read('#selected-id', ['A']);
        const b = order('B');
        await see('.workflow .id', /^B$/);
        rig.open('A');
        await a;
        await see('#selected-state', 'success');
        await press('#terminate');
        await see('#notice', 'Workflow A has ended.');
        expect([tab.dialogs, await isRunning(b)]).to.eql([[], true]);
      });

      it('acts on the watched one while others end, and names it in the dialog', async () => {
        const [first, a, b] = ['first', 'A', 'B'].map((id) => order(id));
        await rig.noted(3);
        await select('A');
        rig.open('first');
        await first;
        for (const n of range(5)) await order(`quick-${n}`, 'first');
        await see('.workflow .id', 'quick-4');
        await page.click('#terminate');
        expect((await failureOf(a)).cause).to.equal('It was revoked from the monitor.');
        expect(tab.dialogs[0]).to.match(/^Terminate A\?/);
        expect(await isRunning(b)).to.equal(true);
      });

      it('acts on the one that was clicked, before a slow link has answered', async () => {
        const [a, b] = ['A', 'B'].map((id) => order(id));
        await select('A');
        await see('.workflow .id', /^B$/);
        const release = await tab.holdAnswers();
        await page.locator('.workflow', { has: page.getByText('B', { exact: true }) }).click();
        await page.click('#terminate');
        await failureOf(b);
        await release();
        await see('#selected-state', 'revoked');
        expect([await text('#selected-id'), await isRunning(a)]).to.eql(['B', true]);
      });

      it('spares a later workflow of the same id, when a slow link still shows the earlier', async () => {
        const earlier = order('A');
        await see('#selected-state', 'started');
        await tab.holdAnswers();
        rig.open('A');
        await earlier;
        const next = order('A', 'never');
        await rig.noted(2);
        await page.click('#terminate');
        await see('#notice', 'Workflow A has ended.');
        expect(await isRunning(next)).to.equal(true);
      });

      it('does nothing if the dialog is declined', async () => {
        const a = order('A');
        tab.answer = (dialog) => dialog.dismiss();
        await page.click('#terminate');
        await tab.poll();
        expect([tab.dialogs.length, await isRunning(a)]).to.eql([1, true]);
      });

      it('says that a running task will finish after a revoke, and offers Terminate', async () => {
        const result = t.hold.applyAsync(['A'], { taskId: 'A' });
        await see('#selected-state', 'started');
        await page.click('#revoke');
        await see('#notice', 'Revoked, but 1 task is running and will finish. Terminate stops it now.');
        await see('.workflow .badge', 'stopping');
        await page.click('#terminate');
        expect((await failureOf(result)).name).to.equal('TaskRevokedError');
        await read('#notice', ['']);
      });

      it('keeps a notice with its workflow', async () => {
        t.hold.applyAsync(['A'], { taskId: 'A' });
        await see('#selected-state', 'started');
        order('B');
        await page.click('#revoke');
        await see('#notice', 'will finish');
        await select('B');
        expect(await text('#notice')).to.equal('');
        rig.open('A');
        await select('A');
        await see('#notice', 'revoked too late to stop its last task');
        await press('#revoke');
        await see('#notice', 'Workflow A has ended.');
        await select('B');
        expect(await text('#notice')).to.equal('');
      });
    });

    describe('finding a workflow', () => {
      it('searches by id, task, stamp and state, and links to each row', async () => {
        const canvasOf = (n) =>
          chain(t.check.s(n, 21), n === 12 ? t.echo.s() : t.ship.s()).stamp({ user: `u${n % 10}` });
        await Promise.allSettled(
          range(30).map((n) =>
            canvasOf(n)
              .applyAsync({ taskId: `order-${n}` })
              .get(),
          ),
        );
        await find('.workflow .badge', /success|failure/)
          .nth(29)
          .waitFor();
        expect(await texts('.workflow .id')).to.have.members(range(30).map((n) => `order-${n}`));
        for (const since of await texts('.workflow .since')) expect(since).to.match(/\d\d:\d\d:\d\d$/);
        for (const [words, count, ids] of [
          ['order-17', 1, ['order-17']],
          ['user=u3', 3, ['order-3', 'order-13', 'order-23']],
          ['ECHO', 1, ['order-12']],
          ['u1 success', 2, ['order-1', 'order-11']],
          ['nothing', 0, []],
          ['order-2', 11, ['order-2', ...range(10).map((n) => `order-2${n}`)]],
        ]) {
          await page.fill('#search', words);
          await page.waitForFunction((n) => document.querySelectorAll('.workflow').length === n, count);
          expect(await texts('.workflow .id'), words).to.have.members(ids);
        }
        expect(await text('.workflow .id')).to.equal('order-2');
        await page.fill('#search', '');
        await page.selectOption('#state', 'failure');
        await read('.workflow .id', ['order-21']);

        const link = await page.$eval('.workflow', ({ href }) => href);
        for (const [address, id] of [
          [link, 'order-21'],
          [`${url}#workflow=order-8`, 'order-8'],
        ]) {
          await page.goto('about:blank');
          await tab.open(address);
          await read('#selected-id', [id]);
        }
        await see('#facts', 'user=u8');
        await page.goto(`${url}#workflow=order-99`);
        await see('#notice', 'No workflow that is kept has the id order-99.');
      });

      it('lists what runs first, and says that the list is cut', async () => {
        await Promise.all(range(60).map((n) => later(`before-${n}`).accepted()));
        t.hold.applyAsync(['long'], { taskId: 'long' });
        await rig.noted(1);
        await Promise.all(range(60).map((n) => later(`after-${n}`).accepted()));
        await see('#cut', 'Showing 50 of 121.');
        await see('.workflow:first-child', '1 running');
        expect(await text('.workflow .id')).to.equal('long');
        // A workflow that only waits has not started.
        expect(new Set(await texts('.workflow:not(:first-child) .badge'))).to.eql(new Set(['pending']));
        await page.click('#more');
        await see('#cut', 'Showing 100 of 121.');
      });
    });

    describe('a failure', () => {
      const batch = (size, bad) =>
        chord(
          range(size).map((n) => chain(t.check.s(n, bad), t.ship.s())),
          t.echo.s(),
        ).applyAsync({ taskId: 'batch' });

      it('leads to its workflow, with the member and step marked, and Retry', async () => {
        await t.echo.applyAsync([1], { taskId: 'other' });
        await read('#selected-id', ['other']);
        await failureOf(batch(20, 7));
        await page.click('#failures summary');
        await see('#failures p', 'at step 0 > member 7 > step 0');
        await page.click('#failures a');
        await read('#selected-id', ['batch']);
        await read('#parts li.marked :is(b, .label, .detail)', ['member 7', 'check', 'failure', 'ship', 'skipped']);
        await read('#graph .detail', ['19 success, 1 failure', 'skipped']);
        expect(await texts('#parts .box.marked .label')).to.eql(['check']);
        expect(await page.locator('#parts li').count()).to.equal(20);
        await see('#facts', 'check at step 0 > member 7 > step 0: Error: 7 is bad');
        await see('#selected-progress', '38 of 41 done, 1 failed, 2 skipped');
        await tab.row('tasks', 'ship', { Succeeded: 19, Failed: 0, Skipped: 1 });
        await tab.row('queues', 'default', { Failed: 1 });

        rig.open('mended');
        await page.click('#retry');
        await see('#selected-state', 'success');
        expect(tab.dialogs[0]).to.match(/^Retry batch\?/);
        expect(rig.notes().slice(20)).to.eql(['check 7']);
        const again = await text('#selected-id');
        expect(await t.app.asyncResult(again).get()).to.eql(range(20));
        await page.goBack();
        await see('#facts a', again);
      });

      it('can be retried in a settled group, which has succeeded', async () => {
        await group(range(3).map((n) => t.check.s(n, 1)))
          .settled()
          .delay();
        await see('#selected-state', 'success');
        rig.open('mended');
        await page.click('#retry');
        await see('#selected-progress', '1 of 1 done · uses 2 earlier results');
        expect(rig.notes().slice(3)).to.eql(['check 1']);
      });

      it('is found in a large group, whose members can be paged through', async () => {
        await failureOf(batch(70, 45));
        await see('#range', '41 to 60 of 70');
        await see('#parts li.marked', 'member 45');
        await page.click('#next');
        await see('#range', '61 to 70 of 70');
        await page.click('#only-failed');
        await read('#parts b', ['member 45']);
        await page.click('#close');
        await page.locator('#opened').waitFor({ state: 'hidden' });
        await page.click('#graph .box[role=button]');
        await see('#range', '1 to 20 of 70');
      });

      it('is marked inside nested groups and a long chain', async () => {
        const long = chain(range(30).map((n) => t.check.si(n, 14)));
        const inner = group([...range(14).map((n) => t.echo.s(n)), long]).settled();
        await group([...range(14).map((n) => t.echo.s(n)), chain(inner, t.echo.si(1))]).delay();
        await read('#parts li.marked :is(b, .detail)', ['step 14', 'failure']);
        await see('#facts', 'member 14 > step 0 > member 14 > step 14');
      });

      it('is marked though its id is too long to show', async () => {
        const long = t.rare.s().set({ taskId: `tenant/${'a'.repeat(130)}` });
        await group(t.fail.s('first'), long).settled().delay();
        await openFailure('rare');
        await read('#graph .box.marked .label', ['rare']);
        await see('#facts', 'rare at member 1: Error: once in a while');
      });

      it('leads to the workflow that started it, though a later one has taken that id', async () => {
        await failureOf(t.parent.applyAsync([1], { taskId: 'nightly' }));
        await t.echo.applyAsync([1], { taskId: 'nightly' });
        await openFailure('check');
        // In one process, a child is drawn inside its parent.
        if (backEnd.url) await page.click('dt:text("Started by") + dd a');
        await see('#graph .label', 'parent');
        await read('#selected-id, #selected-state', ['nightly', 'failure']);
      });

      it('is drawn when it is opened on a frozen page', async () => {
        await t.echo.applyAsync([1], { taskId: 'other' });
        await read('#selected-id', ['other']);
        await failureOf(chain(t.echo.s('no'), t.fail.s(), t.ship.s()).delay());
        await see('#failures summary');
        await page.click('#freeze');
        await openFailure('fail');
        await read('#graph .detail', ['success', 'failure', 'skipped']);
      });

      it('keeps its frames under a message of 9,000 characters', async () => {
        await failureOf(t.fail.delay('long '.repeat(1800)));
        await page.click('#failures summary');
        const stack = await text('#failures dd:last-child');
        expect(stack).to.match(/^RangeError: long long .*…\n +at .*tasks\.js/);
        expect(stack.length).to.be.below(3000);
      });

      it('stays through a flood of another task', async () => {
        await failureOf(t.rare.delay());
        for (const round of range(6)) {
          await group(range(40).map((n) => t.fail.s(`${round}.${n}`)))
            .settled()
            .delay();
          await tab.row('tasks', 'fail', { Failed: 40 * (round + 1) });
        }
        await page.reload();
        await see('#failures summary', 'once in a while');
        expect(await page.locator('#failures details').count()).to.equal(26);
      });

      it('has its time, if it hit its time limit', async () => {
        await failureOf(t.stuck.delay());
        await tab.row('tasks', 'stuck', { Failed: 1, Longest: /^([3-9]\d\d ms|[\d.]+ s)$/ });
      });
    });

    describe('Retry', () => {
      /** Mends the fault, presses Retry, and waits until the page shows that the new workflow has succeeded. */
      const retry = async () => {
        await see('#graph .box.marked');
        const before = await text('#selected-id');
        rig.open('mended');
        await page.click('#retry');
        await page.waitForFunction((id) => document.querySelector('#selected-id').textContent !== id, before);
        await see('#selected-state', 'success');
      };

      it("runs the parent that a child's failure stopped, and the child's work only once", async () => {
        const result = t.parent.applyAsync([1], { taskId: 'order' });
        await failureOf(result);
        await openFailure('check');
        await retry();
        expect(tab.dialogs[0]).to.match(/^Retry order\?\nparent\n/);
        expect(await result.retry()).to.equal(1);
        expect(rig.notes()).to.eql(['check 1', 'check 1']);
      });

      const settled = () => group(t.echo.s(1), t.check.s(1, 1)).settled();
      const parts = {
        'a link': [() => t.echo.s(1).set({ link: t.check.s(1) }), 'link'],
        'a member of a settled group in a chain': [() => chain(settled(), t.ship.si(1)), 'step 0 > member 1'],
        'a child whose failure was caught': [() => t.catcher.s(1), 'child of catcher'],
        'a child that nobody awaited': [() => t.starter.s(1), 'child of starter'],
      };
      for (const [part, [canvasOf, at]] of Object.entries(parts)) {
        it(`runs only ${part}, and says so first`, async () => {
          await canvasOf().applyAsync({ taskId: 'whole' });
          const hasOwnRow = backEnd.url && at.startsWith('child');
          await (hasOwnRow ? openFailure('check') : select('whole'));
          await retry();
          expect(tab.dialogs[0]).to.include(
            hasOwnRow ? 'The task that started it does not.' : `Retry only this part of whole?\ncheck at ${at}\n`,
          );
          await read('#graph .label', ['check']);
          expect(rig.notes()).to.eql(['check 1', 'check 1']);
        });
      }

      it('says at once that a member still runs, and does not start when that is terminated', async () => {
        const result = group(t.check.s(1, 1), t.hold.s('never')).applyAsync({ taskId: 'both' });
        await Promise.all([failureOf(result), rig.noted(2)]);
        await page.click('#retry');
        await see('#notice', 'both has 1 task that still runs or waits. Wait for it, or terminate it.');
        await page.click('#terminate');
        await see('#selected-progress', '1 revoked');
        await read('#notice', ['']);
        expect([tab.dialogs.length, (await result.summary()).retryId]).to.eql([1, null]);
      });

      it('is not offered for a result that was forgotten', async () => {
        const result = t.fail.delay('no');
        await failureOf(result);
        await see('#retry[aria-disabled=false]');
        await result.forget();
        await see('#notice', 'no longer kept');
        await see('#retry[aria-disabled=true]');
      });

      it('names what had succeeded as the first run did', async () => {
        const members = range(20).map((n) => chain(t.check.si(n, 7), t.ship.s()));
        await failureOf(chain(t.echo.s(1), group(members)).delay());
        await see('#selected-progress', '39 of 41 done');
        await retry();
        await read('#graph .label', ['echo', '20 × check | ship']);
        await see('.workflow:has(.badge.success) .name', 'echo | group(check)');
        await see('#selected-progress', '2 of 2 done · uses 20 earlier results');
      });
    });

    it('shows what each task has running, waiting and scheduled', async () => {
      group(range(11).map(() => chain(t.hold.s('never'), t.ship.s()))).delay();
      later('later');
      await tab.row('tasks', 'hold', { Running: 8, Waiting: 3, Scheduled: 0 });
      await tab.row('tasks', 'echo', { Running: 0, Waiting: 0, Scheduled: 1 });
      await tab.row('queues', 'default', { Running: 8, Waiting: 3, Scheduled: 1 });
    });

    it('says that the figures are old while the app is suspended', async () => {
      const serve = `import { monitor } from 'lovage/monitor'; console.log((await monitor(t.app)).url, 'up');`;
      const program = await rig.script(backEnd, serve);
      await program.says('up');
      await tab.open(/http\S+/.exec(program.output)[0]);
      program.child.kill('SIGSTOP');
      await find('#status', 'No answer').waitFor({ timeout: 10_000 });
      await see('#age', /^These figures are \d+ s old, from \d\d:\d\d:\d\d\.$/);
      program.child.kill('SIGCONT');
      await see('#status', 'Live');
      expect(await text('#age')).to.equal('');
    });
  });
}
