import { createApp } from 'lovage';
import { bump, reaches, workerId } from '../helpers/cells.js';

/** The cells that the `open` functions of this thread use. */
let gate;

export function define(app) {
  const resources = {};
  const use = app.task('opening.use', (name, cells) => {
    gate = cells ?? gate;
    return resources[name].get();
  });
  const relay = app.task('opening.relay', (name) => use.delay(name));
  const applies = app.task('opening.applies', (name) => use.apply([name]));
  const plain = app.task('opening.plain', () => 'plain');
  const slow = app.task('opening.slow', (cells) => reaches(cells, 1).then(() => 'slow'));
  const leaves = app.task('opening.leaves', (name, cells) => {
    use.delay(name, cells);
    return slow.delay(cells);
  });
  const catches = app.task('opening.catches', (name, cells) => {
    use.delay(name, cells).catch(() => {});
    return slow.delay(cells);
  });
  /** Only the first `open` of a name starts a warm-up task, or each thread that got one would start another. */
  const warmsUp =
    (index, warmUp, work = (cells) => slow.delay(cells)) =>
    async () => {
      const cells = gate;
      if (bump(cells, index) === 0) await warmUp(cells);
      return work(cells);
    };
  const leave = (name) => (cells) => void use.delay(name, cells).catch(() => {});
  const meet = async () => {
    const cells = gate;
    if (cells === undefined) return;
    bump(cells);
    await reaches(cells, 2);
  };
  const openers = {
    child: () => use.delay('child'),
    grandchild: () => relay.delay('grandchild'),
    map: () => use.map(['map', 'map']).delay(),
    async loop() {
      for await (const value of use.map(['loop'])) return value;
    },
    applied: () => use.apply(['applied']),
    appliedByChild: () => applies.delay('appliedByChild'),
    outer: () => resources.inner.get(),
    inner: () => use.delay('outer'),
    ping: () => meet().then(() => use.delay('pong')),
    pong: () => meet().then(() => use.delay('ping')),
    fallsBack: () => use.delay('fallsBack').catch(() => plain.delay()),
    // This starts tasks that need it, and waits only for others.
    warm() {
      const cells = gate;
      use.delay('warm', cells);
      return leaves.delay('warm', cells);
    },
    // These ask for the result of a task that needs them, and then wait only for others.
    caught: warmsUp(1, leave('caught')),
    expired: warmsUp(2, (cells) =>
      use
        .delay('expired', cells)
        .get({ timeout: '1ms' })
        .catch(() => {}),
    ),
    caughtByChild: warmsUp(3, (cells) => catches.delay('caughtByChild', cells)),
    beforeMap: warmsUp(4, leave('beforeMap'), (cells) =>
      slow
        .map([cells, cells])
        .delay()
        .then(([first]) => first),
    ),
    beforeApply: warmsUp(5, leave('beforeApply'), (cells) => slow.apply([cells])),
    beforeResource: warmsUp(6, leave('beforeResource'), () => resources.slow.get()),
    slow: () => slow.delay(gate),
    // This is a true cycle, with other work beside it.
    beside: () => Promise.all([use.delay('beside', gate), slow.delay(gate)]),
    // This fails a second after `warm`'s waiters have begun to wait, which shows that they have been checked too.
    clock: () => use.delay('clock'),
  };
  for (const [name, open] of Object.entries(openers)) resources[name] = app.resource(name, open);
  return { use, plain, resources };
}

if (workerId !== 0) define(createApp());
