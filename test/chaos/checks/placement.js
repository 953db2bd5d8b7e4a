// A task that has not begun never waits while a thread that may run it is idle, or takes work of lower priority.
// Some tasks hold their threads until all the others have run, so a task that is left behind one of them is found out.
import { setTimeout as pause } from 'node:timers/promises';
import { chain, group } from 'lovage';
import { Dice } from '../dice.js';
import { add, Count, count, MOST_NODES, violate } from '../ledger.js';

/** Two places in the ledger that no node has. */
const [ROUTINE, URGENT] = [MOST_NODES - 1, MOST_NODES - 2];
const LONGEST_HOLD_MS = 15_000;
const ROUTINE_FOR_EACH_THREAD = 60;

const never = new Int32Array(new SharedArrayBuffer(4));
const block = (ms) => Atomics.wait(never, 0, 0, ms);
const begun = () => count(ROUTINE, Count.runs) + count(URGENT, Count.runs);

export function definePlacementTasks(app) {
  const nothing = app.task('nothing', () => {});
  const hold = app.task('hold', { bind: true }, async (self, habit, all) => {
    if (habit === 'awaits a child') await nothing.delay();
    const deadline = Date.now() + LONGEST_HOLD_MS;
    for (; begun() < all && Date.now() < deadline; block(5)) if (habit === 'talks') self.updateState({ meta: 0 });
    if (begun() < all) violate(undefined, `${all - begun()} tasks waited behind long ones, beside a free thread`);
  });
  const routine = app.task('plain work', (ms) => {
    add(ROUTINE, Count.runs);
    block(ms);
  });
  const urgent = app.task('passing', { priority: 9 }, () => {
    add(URGENT, Count.runs);
    return count(ROUTINE, Count.runs);
  });
  return { hold, routine, urgent };
}

/** Call while the app is idle. Its threads keep the pace that the round has left them with. */
export async function checkPlacement({ plan, scene: { placement } }) {
  const { threads, processes, concurrency = Infinity } = plan.config;
  const width = Math.min(threads ?? processes, concurrency);
  if (!plan.onThreads || width < 2) return;
  const { hold, routine, urgent } = placement;
  const dice = new Dice([plan.seed, plan.round, -3]);
  const ms = dice.pick([0, 1, 5]);
  const queue = dice.pick([undefined, undefined, 'wide']);
  const members = Array.from({ length: width * ROUTINE_FOR_EACH_THREAD }, () =>
    queue ? routine.si(ms).set({ queue }) : routine.si(ms),
  );
  const all = members.length + 1;
  for (let holders = dice.between(1, width - 1); holders > 0; holders--) {
    const holder = hold.si(dice.pick(['is quiet', 'talks', 'awaits a child']), all);
    members.splice(
      dice.between(0, members.length),
      0,
      dice.chance(0.3) ? chain(holder, hold.si('is quiet', 0)) : holder,
    );
  }
  const results = dice.chance(0.5) ? [group(members).delay()] : members.map((member) => member.delay());
  while (count(ROUTINE, Count.runs) < all / 10) await pause(1);
  const before = count(ROUTINE, Count.runs);
  const [after] = await Promise.all([urgent.delay(), ...results]);
  // The margin is wide, because the system may stop a thread for a while just as it starts the urgent task.
  if (ms === 5 && after - before > all / 2) violate(undefined, `${after - before} routine tasks passed an urgent one`);
}
