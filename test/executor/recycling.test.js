import { expect } from 'chai';
import { chain } from 'lovage';
import { next, range, start } from '../helpers/apps.js';
import { cells, open } from '../helpers/tasks.js';

describe('maxTasksPerThread', () => {
  it("runs the child of a step whose fused followers took the rest of the thread's tasks", async () => {
    const { t } = start({ threads: 1, maxTasksPerThread: 3 });
    expect(await chain(t.fib.s(2), t.double.s(), t.double.s()).delay()).to.equal(4);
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
