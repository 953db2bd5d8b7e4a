// A retry gives the value that the canvas has when nothing fails, or is refused for a reason that is documented.
// What has succeeded does not run again, apart from the exceptions in `mostValues`.
import { isMendable, plannedFailure } from '../features/behaviours.js';
import { add, Count, count, violate } from '../ledger.js';
import { nodesIn, partsOf, placesOf, tailOf } from '../nodes.js';
import { checkFailure, isDisturbed, isTroubled } from './blame.js';
import { checkValue } from './values.js';

const counted = (node, field) => count(node.number, Count[field]);
const around = (node) => (node ? [node, ...around(node.owner)] : []);
const ignoresResult = (node) => node.task?.options.ignoreResult || around(node).some((at) => at.options.ignoreResult);
const neverRan = (node) => node.kind === 'call' && counted(node, 'runs') === 0;
const hasSmallCache = (config) => config.resultCacheMax === 0 || config.resultCacheBytes !== undefined;
const wasTerminated = (node) => counted(node, 'terminations') > 0;

/** By a part of the error's message, what a canvas or its app must have to be refused for that reason. */
const REFUSALS = {
  'lacks members': (node) => (node.source?.open ? node.wasCutShort || isDisturbed(node) : node.adder !== undefined),
  'was moved': (node) => node.payload?.isMoved || node.form?.isMoved,
  'too large to keep': (node) => node.kind === 'call' && ignoresResult(node),
  'is no longer kept': (node, config) => counted(node, 'retries') > 1 && hasSmallCache(config),
  'arguments were dropped': (_node, config) => config.resultCacheBytes !== undefined,
};

/** Call it before the first retry, which may run what had not run. */
export function noteSourcesCutShort({ nodes }) {
  for (const node of nodes.filter(({ source }) => source?.open))
    node.wasCutShort = node.source.fails !== undefined || node.members.length === 0 || nodesIn(node).some(neverRan);
}

const isRejected = ({ status }) => status === 'rejected';

/** Whether there is anything to retry. */
export const hasStoppedShort = (root, outcome) =>
  isRejected(outcome) || (tailOf(root).settled === true && outcome.value.some(isRejected));

export async function checkNothingToRetry(root, handle) {
  const [{ reason }] = await Promise.allSettled([handle.retry()]);
  if (reason?.name !== 'NotRetryableError' || !reason.message.includes('it has succeeded'))
    violate(root, `it has succeeded, and its retry ${reason ? `failed with ${reason.stack}` : 'was accepted'}`);
}

export function checkOutcomeOfRetry({ root, nodes }, { status, value, reason }, config) {
  if (status === 'fulfilled') return checkValue(root, value, 'the value of its retry');
  if (reason?.name !== 'NotRetryableError') return checkFailure(root, reason);
  add(root.number, Count.retriesRefused);
  const isJustified = Object.entries(REFUSALS).some(
    ([why, fits]) => reason.message.includes(why) && nodes.some((node) => fits(node, config)),
  );
  if (!isJustified) violate(root, `its retry was refused without cause: ${reason.message}`);
}

/** For each node, a number that grows whenever something may harm it. */
export const excusesIn = ({ nodes }) =>
  nodes.map((node) => counted(node, 'revokes') + counted(node, 'losses') + counted(node, 'orphanings'));

/** `retries` were asked for after the canvas was mended, when its nodes had `excusesBefore`. */
export async function checkRetries(canvas, handle, retries, excusesBefore, config) {
  const { root, nodes } = canvas;
  if (retries.length === 0) return;
  const outcomes = await Promise.allSettled(retries);
  const excuses = excusesIn(canvas);
  const mayFailAgain = nodes.some(
    (node, at) => (plannedFailure(node) && !isMendable(node)) || excuses[at] > excusesBefore[at],
  );
  for (const outcome of outcomes) {
    checkOutcomeOfRetry(canvas, outcome, config);
    if (mayFailAgain || outcome.reason?.name === 'NotRetryableError') continue;
    if (hasStoppedShort(root, outcome)) {
      const { name, message } = outcome.reason ?? outcome.value.find(isRejected).reason;
      violate(root, `it was mended, and its retry failed with ${name}: ${message}`);
    } else if (tailOf(root).settled && outcome.value.length !== placesOf(tailOf(root)).length) {
      violate(root, `its retry has only ${outcome.value.length} outcomes`);
    }
  }
  if (outcomes.some((outcome) => hasStoppedShort(root, outcome))) return;
  add(root.number, Count.recoveries);
  const ids = new Set(retries.map(({ id }) => id));
  if (ids.size > 1) violate(root, 'a second retry did not join the first');
  if (ids.has(handle.id)) violate(root, 'its retry has the same id');
}

/** Whether a body may have given its value in vain, so that the call did not succeed or its value was not kept. */
function mayBeRedone(call) {
  const isCutOff = counted(call, 'losses') + counted(call, 'terminations') + counted(call, 'orphanings') > 0;
  const failsFast = around(call).some((at) => at.options.failFast && isTroubled(at));
  const staysInThread = ignoresResult(call) && around(call).some(({ kind }) => kind === 'chain');
  const hasChildren = call.behaviour.inner === 'read' || call.behaviour.key === 'recalls';
  // A step may have started in its thread when one before it is terminated.
  const followsCutOff = around(call).some(({ owner, number }) =>
    owner?.steps?.some((step) => step.number < number && nodesIn(step).some(wasTerminated)),
  );
  return isCutOff || followsCutOff || failsFast || staysInThread || (hasChildren && isDisturbed(call));
}

/** How often a call may have given its value, over all the lives of its canvas. */
function mostValues(call, lives) {
  const starter = around(call).find((at) => at.owner?.inner === at)?.owner;
  const starts = starter ? counted(starter, 'launches') : 1;
  return mayBeRedone(call) ? starts * lives + counted(call, 'losses') : starts;
}

/** Call it when the canvas's retries, and all that they started, have ended. */
export function checkReruns({ root, nodes }) {
  const lives = 1 + counted(root, 'retries');
  for (const call of nodes) {
    // An errback runs for each failure.
    if (call.kind !== 'call' || call.errbackOf) continue;
    const { givesInner, startsLater } = call.behaviour;
    // One that gives the result of its child has not succeeded until that has.
    if (givesInner && (startsLater ? isDisturbed(call) : partsOf(call).some(isTroubled))) continue;
    const [values, most] = [counted(call, givesInner ? 'launches' : 'values'), mostValues(call, lives)];
    if (values > most) violate(call, `it had succeeded, and a retry ran it again: ${values} times, for ${most}`);
  }
}
