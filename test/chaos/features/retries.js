// The ways to retry a canvas, once the round is idle and its first life has been checked.
// `play({ handle, mend, retry, round, canvas, dice })` calls `mend()`, after which the calls no longer fail as planned.
// It gives the handles of the retries that it asked for since then, all of which must stand for one result.
import { setTimeout as pause } from 'node:timers/promises';
import { checkOutcomeOfRetry, checkRetries, excusesIn, noteSourcesCutShort } from '../checks/retries.js';
import { Dice, table } from '../dice.js';
import { add, Count, excuseRevoke } from '../ledger.js';

/** The handle itself, if the cache has let its id go. */
function byId(app, handle) {
  try {
    return app.asyncResult(handle.id);
  } catch (error) {
    if (error.name !== 'ResultNotFoundError') throw error;
    return handle;
  }
}

/** The first retry meets the same failures, and the second is asked for while its other members still run. */
const afterAFailedRetry = (weight, disturb) => ({
  weight,
  async play(context) {
    const { handle, mend, retry, round, canvas, dice } = context;
    const first = retry(handle);
    const outcome = Promise.allSettled([first]);
    await disturb?.(first, context);
    checkOutcomeOfRetry(canvas, (await outcome)[0], round.plan.config);
    if (
      !(await first.accepted().then(
        () => true,
        () => false,
      ))
    )
      return [];
    mend();
    return [retry(handle), ...(dice.chance(0.5) || !first.failed() ? [] : [retry(first)])];
  },
});

export const RETRIES = table('retry', {
  once: {
    weight: 30,
    play({ handle, mend, retry }) {
      mend();
      return [retry(handle)];
    },
  },
  byId: {
    weight: 15,
    play({ handle, mend, retry, round }) {
      mend();
      return [retry(byId(round.app, handle))];
    },
  },
  twiceAtOnce: {
    weight: 15,
    play({ handle, mend, retry, round }) {
      mend();
      return [retry(handle), retry(byId(round.app, handle))];
    },
  },
  twiceInTurn: {
    weight: 10,
    async play({ handle, mend, retry }) {
      mend();
      const first = retry(handle);
      await Promise.allSettled([first]);
      return [first, retry(handle)];
    },
  },
  afterFailure: afterAFailedRetry(20),
  afterRevoke: afterAFailedRetry(20, async (first, { canvas, dice }) => {
    if (dice.chance(0.7)) await pause(dice.between(0, 3));
    const terminate = dice.chance(0.3);
    excuseRevoke(canvas.root, terminate);
    first.revoke({ terminate });
  }),
});

export async function retryCanvas(round, canvas, handle) {
  let excusesBefore;
  const mend = () => {
    add(canvas.first, Count.mends);
    excusesBefore = excusesIn(canvas);
  };
  const retry = (result) => {
    add(canvas.first, Count.retries);
    return result.retry();
  };
  noteSourcesCutShort(canvas);
  const dice = new Dice([round.plan.seed, round.plan.round, canvas.index, 2]);
  const retries = await canvas.retry.play({ handle, mend, retry, round, canvas, dice });
  await checkRetries(canvas, handle, retries, excusesBefore, round.plan.config);
}
