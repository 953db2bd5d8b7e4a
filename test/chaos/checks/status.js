// What an operator is told agrees with what happened. Call these while the app is idle.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { plannedFailure } from '../features/behaviours.js';
import { Count, count, violate } from '../ledger.js';
import { isDisturbed } from './blame.js';

export async function checkNoBacklog(app) {
  for (const [name, queue] of Object.entries((await app.status()).queues)) {
    if (queue.waiting !== 0 || queue.running !== 0 || queue.scheduled !== 0)
      violate(undefined, `status() shows ${JSON.stringify(queue)} in queue ${name}`);
  }
  const controller = new AbortController();
  const room = app.room({ below: 1, signal: controller.signal });
  // The line of callers is served once in each turn.
  void nextTurn()
    .then(() => nextTurn())
    .then(() => controller.abort());
  await room.catch(() => violate(undefined, 'room() waits, and no task does'));
}

/** Every task of such a canvas is one of its calls, and ends by its own plan. */
const isCountable = (node) =>
  !(node.inner || node.errback || node.source?.fails || node.behaviour?.key === 'recalls' || isDisturbed(node));

export async function checkSummary({ root, nodes }, handle) {
  const { counts } = await handle.summary();
  const expected = { PENDING: 0, STARTED: 0, RETRY: 0 };
  if (nodes.every(isCountable)) {
    const calls = nodes.filter(({ kind }) => kind === 'call');
    const failing = calls.filter(plannedFailure);
    const ran = (call) => count(call.number, Count.runs) > 0;
    expected.SUCCESS = calls.filter((call) => ran(call) && !plannedFailure(call)).length;
    if (failing.every(ran)) expected.FAILURE = failing.length;
    if (failing.length === 0) Object.assign(expected, { SKIPPED: 0, REVOKED: 0 });
  }
  if (Object.entries(expected).some(([state, number]) => counts[state] !== number))
    violate(root, `its summary counts ${JSON.stringify(counts)}, and not ${JSON.stringify(expected)}`);
}
