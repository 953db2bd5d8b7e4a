import { setEnvironmentData } from 'node:worker_threads';
import { expect } from 'chai';
import { chain, createApp, group } from 'lovage';
import { next, range, turn } from '../helpers/apps.js';
import { cells, open, reaches } from '../helpers/cells.js';
import { definePlacementTasks, queues } from './placement-tasks.js';

describe('placement', () => {
  let app;
  function start(threads) {
    const include = [new URL('./placement-tasks.js', import.meta.url)];
    app = createApp({ threads, include, terminateGrace: '50ms', queues });
    return definePlacementTasks(app);
  }
  afterEach(() => app.close({ force: true }));

  const meetAll = (t, count, counter = cells()) => t.meet.starmap(Array(count).fill([counter, count])).delay();

  describe('starting threads', () => {
    it('starts few for tasks that are known to be tiny', async () => {
      const t = start(32);
      for (const n of range(200)) await t.add.delay(n);
      expect(await t.add.map(range(20)).delay()).to.deep.equal(range(20).map((n) => n + 1));
      expect(app.inspect().threads.length).to.be.below(16);
    });

    it('starts all at once for a task that has never run', async () => {
      const t = start(4);
      const online = next(app, 'worker-online');
      const result = meetAll(t, 4);
      await online;
      expect(app.inspect().threads).to.have.length(4);
      await result;
    });

    it('starts the rest when a tiny task turns slow', async () => {
      const t = start(4);
      for (const _ of range(50)) await t.meet.delay();
      expect(new Set(await meetAll(t, 4)).size).to.equal(4);
    });

    it('starts one for each chain with affinity, however quick its first step is', async () => {
      const t = start(4);
      const counter = cells();
      for (const n of range(50)) await t.add.delay(n);
      const tied = () => chain(t.add.s(1), t.meet.si(counter, 4)).set({ affinity: true });
      expect(new Set(await Promise.all(range(4).map(() => tied().delay()))).size).to.equal(4);
    });

    it("starts more for a burst in a queue whose concurrency is above the app's", async () => {
      const t = start(4);
      await t.waitsThenComputes.delay();
      const threads = await t.waitsThenComputes.starmap(Array(8).fill([])).delay();
      expect(new Set(threads).size).to.be.above(1);
    });

    it('starts one for a tiny task that waits behind a long one', async () => {
      const t = start(2);
      const [begun, gate] = [cells(), cells()];
      for (const n of range(50)) await t.add.delay(n);
      const long = t.block.delay(begun, gate);
      await reaches(begun, 1);
      expect(await t.add.delay(1)).to.equal(2);
      open(gate);
      await long;
    });
  });

  it('moves a backlog away from a long task that reports progress', async () => {
    const t = start(2);
    const [begun, gate] = [cells(), cells()];
    await meetAll(t, 2);
    await t.add.map(range(5000)).delay();
    await t.talk.starmap(Array(50).fill([cells(), cells().fill(1)])).delay();
    // This keeps the other thread from ever being idle, when it would steal the backlog.
    function* untilOpen() {
      while (gate[0] === 0) yield 0;
    }
    const background = t.add.map(untilOpen()).set({ priority: -1 }).delay();
    const result = group(range(2001).map((n) => (n === 500 ? t.talk.s(begun, gate) : t.add.s(n)))).delay();
    await reaches(begun, 1);
    await Promise.all(result.results.filter((_, n) => n !== 500));
    expect(result.ready()).to.equal(false);
    open(gate);
    await Promise.all([result, background]);
  });

  describe("beside a queue whose concurrency is above the app's", () => {
    /** Runs that queue's tasks until the function that it gives is called. */
    async function flood(t) {
      const [ran, gate] = [cells(), cells()];
      function* untilOpen() {
        while (gate[0] === 0) yield ran;
      }
      const result = t.wide.map(untilOpen()).delay();
      await reaches(ran, 30);
      return () => {
        open(gate);
        return result;
      };
    }

    it('gives a task of the same priority its turn', async () => {
      const t = start(1);
      const stop = await flood(t);
      for (const n of range(5)) expect(await t.add.delay(n)).to.equal(n + 1);
      await stop();
    });

    it('lets an urgent task of that queue pass those that wait in a thread', async () => {
      const t = start(1);
      const [begun, gate, order] = [cells(), cells(), cells()];
      await t.number.delay(cells());
      const inWide = (signature, priority = 0) => signature.set({ queue: 'wide', priority }).delay();
      const results = [inWide(t.block.s(begun, gate)), ...range(5).map(() => inWide(t.number.s(order)))];
      await reaches(begun, 1);
      const urgent = inWide(t.number.s(order), 9);
      await turn();
      open(gate);
      expect(await urgent).to.equal(0);
      await Promise.all(results);
    });

    for (const queue of ['default', 'wide']) {
      it(`moves an urgent task from a thread that is slow to start, in the ${queue} queue`, async () => {
        const [arrived, gate] = [cells(), cells()];
        setEnvironmentData('slowStart', { arrived, gate });
        try {
          const t = start(2);
          const stop = await flood(t);
          await reaches(arrived, 2);
          for (const n of range(5)) expect(await t.add.s(n).set({ queue, priority: 9 }).delay()).to.equal(n + 1);
          open(gate);
          await stop();
        } finally {
          setEnvironmentData('slowStart', undefined);
          open(gate);
        }
      });
    }
  });

  for (const [what, run] of Object.entries({
    'a map': (t, underWay) => t.parent.map(Array(400).fill(underWay)).delay(),
    'separate calls': (t, underWay) => Promise.all(range(400).map(() => t.parent.delay(underWay))),
  })) {
    it(`finishes parents that have begun before it begins many more, in ${what}`, async () => {
      const t = start(1);
      await t.add.map(range(5000)).delay();
      expect(Math.max(...(await run(t, cells())))).to.be.below(50);
    });
  }

  it('spreads parents whose children are not ready, also over threads that are busy for a moment', async () => {
    const t = start(3);
    const [naps, begun, gate] = [cells(), cells(), cells()];
    await meetAll(t, 3);
    await t.awaitsElsewhere.delay(cells(), 400);
    app.pause('elsewhere');
    const busy = range(2).map(() => chain(range(1000).map(() => t.nap.si(naps, gate))).delay());
    await reaches(naps, 2);
    const result = t.awaitsElsewhere.map(Array(30).fill(begun)).delay();
    await reaches(begun, 30);
    open(gate);
    app.resume();
    const threads = await result;
    for (const id of threads) expect(threads.filter((each) => each === id).length).to.be.at.most(20);
    await Promise.all(busy);
  });

  it('gives one thread all the parents when the other is taken for good', async () => {
    const t = start(2);
    const [blocked, begun, gate] = [cells(), cells(), cells()];
    const long = t.block.delay(blocked, gate);
    await reaches(blocked, 1);
    app.pause('elsewhere');
    const result = t.awaitsElsewhere.map(Array(30).fill(begun)).delay();
    await reaches(begun, 30);
    app.resume();
    expect(new Set(await result).size).to.equal(1);
    open(gate);
    await long;
  });

  for (const name of ['again', 'keepsAwaiting']) {
    it(`lets no tasks that start others without end starve the rest (${name})`, async () => {
      const t = start(1);
      const [gate, ran] = [cells(), cells()];
      const member = group(...range(3).map(() => t[name].s(gate)), t.number.s(ran)).delay();
      const calls = range(3).map(() => t[name].delay(gate));
      await t.number.delay(ran);
      await reaches(ran, 2);
      open(gate);
      await Promise.all([member, ...calls]);
      expect(ran[0]).to.equal(2);
    });
  }

  it('lets no child that never ends starve another workflow, or a parent of its own', async () => {
    const t = start(1);
    await t.opens.delay(cells());
    const [first, second] = [cells(), cells()];
    const crowd = range(40).map(() => t.awaitsRetries.delay(first));
    await Promise.all([...crowd, t.opens.delay(first)]);
    await group(t.searches.s(second), t.add.s(1), t.opens.s(second), t.opens.s(second)).delay();
    expect([first[0], second[0]]).to.deep.equal([1, 2]);
  });

  for (const [what, compose] of Object.entries({
    'a chain': (steps) => steps(),
    'a group of chains': (steps) => group(steps(), steps()),
  })) {
    it(`gives a later call its turn between the long steps of ${what}`, async () => {
      const t = start(1);
      const [begun, gate, order] = [cells(), cells(), cells()];
      await Promise.all([
        t.number.delay(cells()),
        t.nap.delay(cells(), cells()),
        t.block.delay(cells(), cells().fill(1)),
      ]);
      const result = compose(() =>
        chain(t.block.si(begun, gate), ...range(6).map(() => t.nap.si(order, cells()))),
      ).delay();
      await reaches(begun, 1);
      const call = t.number.delay(order);
      // A step is known to be long once the thread has been still for a while, which no event marks.
      await new Promise((resolve) => setTimeout(() => setTimeout(resolve, 30), 30));
      open(gate);
      expect(await call).to.be.below(5);
      await result;
    });
  }

  it('keeps slow children off the thread of the task that loops over them, while another can be had', async () => {
    expect(await start(3).loops.delay(cells())).to.equal(false);
  });
});
