import { expect } from 'chai';
import { chain, group } from 'lovage';
import { next, range, start } from '../helpers/apps.js';
import { cells, open } from '../helpers/tasks.js';

describe('maxTasksPerThread', () => {
  it("runs the child of a step whose fused followers took the rest of the thread's tasks", async () => {
    const { t } = start({ threads: 1, maxTasksPerThread: 3 });
    expect(await chain(t.fib.s(2), t.double.s(), t.double.s()).delay()).to.equal(4);
  });

  it('ends the thread of a member with affinity before the whole group has ended', async () => {
    const { app, t } = start({ threads: 1, maxTasksPerThread: 2 });
    const gate = cells();
    const tied = chain(t.trail.s([]), t.trail.s()).set({ affinity: true });
    const result = group(tied, t.hold.s(gate)).delay();
    const { threadId } = await next(app, 'worker-offline');
    expect(await result.results[0]).to.deep.equal([threadId, threadId]);
    open(gate);
    await result;
  });

  for (const concurrency of [1, 3]) {
    it(`keeps to a concurrency of ${concurrency} while a spent thread finishes`, async () => {
      const queues = { other: { threads: 1 } };
      const { app, t } = start({ threads: 1, concurrency, maxTasksPerThread: Math.min(concurrency, 2), queues });
      const gate = cells();
      const result = t.hold.starmap(range(6).map((n) => [gate, n])).delay();
      await next(app, 'task-started', () => app.inspect().active.length === concurrency);
      // More threads start one after another, which is time enough for the default queue to start one.
      for (const _ of range(6)) await t.echo.applyAsync([0], { queue: 'other' });
      expect(app.inspect().active).to.have.length(concurrency);
      open(gate);
      expect(await result).to.deep.equal(range(6));
    });
  }
});
