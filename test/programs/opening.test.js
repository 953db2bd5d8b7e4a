import { expect } from 'chai';
import { UsageError } from 'lovage';
import { failureOf, hasWorkers } from '../helpers/apps.js';
import { bump, cells } from '../helpers/tasks.js';
import { define } from './opening-tasks.js';
import { inEveryModeWith } from './start.js';

async function expectRefusal(result) {
  const error = await failureOf(result);
  expect(error).to.be.instanceOf(UsageError);
  expect(error.message).to.include('cannot open: it waits for a task that needs the resource');
}

inEveryModeWith(new URL('./opening-tasks.js', import.meta.url), define, 'the open of a resource', (start, mode) => {
  for (const threads of hasWorkers(mode) ? [1, 3] : [1]) {
    it(`fails if it waits for a task that needs it, in any way (threads: ${threads})`, async () => {
      const { use, plain } = start({ threads });
      const names = ['child', 'grandchild', 'map', 'loop', 'applied', 'appliedByChild', 'outer'];
      await Promise.all(names.map((name) => expectRefusal(use.delay(name))));
      expect(await plain.delay()).to.equal('plain');
    });
  }

  it('fails if two that open at once wait for tasks that need the other', async () => {
    const { use } = start({ threads: 2 });
    const gate = cells();
    await Promise.all([expectRefusal(use.delay('ping', gate)), expectRefusal(use.delay('pong', gate))]);
  });

  it('fails for the program that asks for it', () => expectRefusal(start().resources.child.get()));

  if (hasWorkers(mode)) {
    it('fails although each task gets a new thread', async () => {
      const { app, use } = start({ threads: 1, maxTasksPerThread: 1 });
      await expectRefusal(use.delay('child'));
      await app.idle();
    });
  }

  it('may catch that failure', async () => {
    expect(await start({ threads: 1 }).use.delay('fallsBack')).to.equal('plain');
  });

  // The inline mode has only two slots, which the slow tasks would fill, so `threads: 0` stands in for it.
  for (const threads of { threads: [0, 1, 3], processes: [1, 3], inline: [], eager: [1] }[mode]) {
    it(`is not refused while other work that it started goes on (threads: ${threads})`, async () => {
      const { app, use } = start({ threads, concurrency: 32 });
      const failed = [];
      app.on('task-failed', ({ args }) => failed.push(args[0]));
      const names = ['caught', 'expired', 'caughtByChild', 'beforeMap', 'beforeApply', 'beforeResource'];
      const gate = cells(1 + names.length);
      const results = Promise.all(names.map((name) => use.delay(name, gate)));
      const cycle = expectRefusal(use.delay('beside', gate));
      for (let round = 0; round < 2; round++) await expectRefusal(use.delay('clock'));
      bump(gate);
      expect(await results).to.deep.equal(names.map(() => 'slow'));
      await cycle;
      await app.idle();
      expect(failed.filter((name) => names.includes(name))).to.deep.equal([]);
    });
  }

  it('may start tasks that need it, while it waits for others', async () => {
    const { app, use } = start({ threads: 1, concurrency: 8 });
    const failed = [];
    app.on('task-failed', ({ args }) => failed.push(args[0]));
    const gate = cells();
    const warm = use.delay('warm', gate);
    for (let round = 0; round < 2; round++) await expectRefusal(use.delay('clock'));
    bump(gate);
    expect(await warm).to.equal('slow');
    await app.idle();
    expect(failed).to.not.include('warm');
  });
});
