import { expect } from 'chai';
import { chain } from 'lovage';
import { start } from '../helpers/apps.js';

describe('maxTasksPerThread', () => {
  it("runs the child of a step whose fused followers took the rest of the thread's tasks", async () => {
    const { t } = start({ threads: 1, maxTasksPerThread: 3 });
    expect(await chain(t.fib.s(2), t.double.s(), t.double.s()).delay()).to.equal(4);
  });
});
