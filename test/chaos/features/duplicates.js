// A canvas is submitted again under its id, with `ifExists`. The check of runs then finds any that ran twice.
import { buildSignature } from '../build.js';
import { requests } from '../checks/context.js';
import { checkResult } from '../checks/values.js';
import { add, Count, violate } from '../ledger.js';
import { tailOf } from '../nodes.js';

/** Building a canvas starts the results in it. A chain has the id of its last step. */
export const canBeDuplicated = ({ root, nodes }) =>
  !root.reader.owns &&
  !nodes.some(({ kind, launcher }) => kind === 'running' && !launcher) &&
  (root.kind !== 'chain' || tailOf(root).options.taskId === undefined);

export function giveId({ root }, dice) {
  root.options.taskId ??= `node ${root.number}`;
  if (dice.chance(0.5)) root.options.ifExists = dice.pick(['join', 'refuse']);
}

/** An id is free again once the cache has let its result go. */
function isTaken(app, handle) {
  try {
    return !handle.ready() || app.asyncResult(handle.id) !== undefined;
  } catch (error) {
    if (error.name !== 'ResultNotFoundError') throw error;
    return false;
  }
}

async function submitDuplicate({ canvas, handle, round }, ifExists) {
  const { root } = canvas;
  if (round.isClosing || !isTaken(round.app, handle)) return;
  const signature = buildSignature(root, round.scene.tasks).set({ ifExists });
  const duplicate = canvas.isApplied ? signature.apply() : signature.delay();
  add(root.number, Count.duplicates);
  const [first, second] = await Promise.allSettled([handle, duplicate]);
  if (ifExists === 'refuse') {
    if (second.reason?.name !== 'ResultExistsError') violate(root, 'a duplicate was not refused');
  } else if (first.status !== second.status || first.reason?.message !== second.reason?.message) {
    violate(
      root,
      `it ended with ${first.reason ?? 'a value'}, and one that joined it with ${second.reason ?? 'a value'}`,
    );
  } else await checkResult(root, duplicate);
}

export function submitDuplicates(context) {
  const ways = context.dice.pick([['join'], ['refuse'], ['join', 'join'], ['refuse', 'join']]);
  return requests.run(context.canvas.index, () => Promise.all(ways.map((way) => submitDuplicate(context, way))));
}
