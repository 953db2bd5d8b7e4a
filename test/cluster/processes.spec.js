import { expect } from 'chai';
import { chord, TimeLimitExceeded, WorkerLostError } from 'lovage';
import { failureOf, range } from '../helpers/apps.js';
import { fileCells } from '../helpers/cells.js';
import { useCluster } from './harness.js';

describe('on a worker with child processes', () => {
  const c = useCluster({ workers: 1, flags: ['--processes', '1'] });

  it('runs canvases and nested calls in them', async () => {
    expect(c.workers[0].output).to.include('processes: 1; concurrency: 1');
    expect(await c.t.where.delay()).to.be.below(0);
    expect(await chord(c.t.double.map(range(20)), c.t.sum.s()).delay()).to.equal(380);
    expect(await c.t.fib.delay(4)).to.equal(3);
  });

  it('outlives one that dies or has to be killed', async () => {
    const error = await failureOf(c.t.die.delay(fileCells(), 0, 'exit'));
    expect(error).to.be.instanceOf(WorkerLostError).and.include({ exitCode: 3 });
    expect(await failureOf(c.t.spin.applyAsync({ timeLimit: '50ms' }))).to.be.instanceOf(TimeLimitExceeded);
    expect(await c.t.echo.delay(1)).to.equal(1);
  });
});
