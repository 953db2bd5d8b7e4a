import { expect } from 'chai';
import { createApp } from 'lovage';
import { failureOf, next } from '../helpers/apps.js';
import { cells, open } from '../helpers/tasks.js';
import { defineTasks } from './thread-sources-tasks.js';

describe('a lazy source that a task makes, and nothing reads', () => {
  let app;
  let t;
  beforeEach(() => {
    app = createApp({ threads: 1, maxQueued: 50, include: [new URL('./thread-sources-tasks.js', import.meta.url)] });
    t = defineTasks(app);
  });
  afterEach(() => app.close({ force: true }));

  async function expectThreadToEnd() {
    await app.close();
    expect(app.inspect().threads).to.deep.equal([]);
  }

  for (const way of ['link', 'errback', 'linkOfMember', 'frozen', 'refused', 'linkOfReplacement']) {
    it(`does not keep its thread: ${way}`, async () => {
      await t[way].delay();
      await expectThreadToEnd();
    });
  }

  it('does not keep its thread: the replacement of a revoked task', async () => {
    const gate = cells();
    const result = t.replacesAfter.delay(gate);
    await next(app, 'task-started');
    result.revoke();
    open(gate);
    expect((await failureOf(result)).name).to.equal('TaskRevokedError');
    await expectThreadToEnd();
  });

  it('does not keep its thread: an iterator that the task drops', async () => {
    const offline = next(app, 'worker-offline');
    await t.dropsIterator.delay();
    await app.close();
    await offline;
  });

  it('is still read by a link that fires after its task has ended', async () => {
    const [gate, sum] = [cells(), cells()];
    await t.linksLater.delay(gate, sum);
    open(gate);
    await app.idle();
    expect(sum[0]).to.equal(3);
  });
});
