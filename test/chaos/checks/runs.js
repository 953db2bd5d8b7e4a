// Nothing runs twice unless it asked to, nothing runs that was not reached, and all that nothing stopped does run.
// The model follows a range through each canvas: the least and the most times that a node can have been started.
import { plannedFailure } from '../features/behaviours.js';
import { Count, count, violate } from '../ledger.js';
import { hasFailingSource, mayOutrunSource } from '../nodes.js';
import { isDisturbed, isTroubled } from './blame.js';

const NEVER = { least: 0, most: 0 };

/** Each gives the range of the node's successes. */
const kinds = {
  call(call, starts) {
    const { number, behaviour, payload, task } = call;
    const runs = count(number, Count.runs);
    const neverRuns = payload.fails ?? task.fails;
    const attempts = neverRuns ? 0 : (behaviour.attempts?.(call) ?? 1);
    const least = starts.least > 0 && attempts > 0 ? Math.max(starts.least, attempts) : 0;
    const asked = behaviour.fails ? starts.most * Math.max(0, attempts - 1) : count(number, Count.retriesAsked);
    const most = neverRuns ? 0 : starts.most + asked + (task.options.acksLate ? count(number, Count.losses) : 0);
    if (runs > most) violate(call, `it ran ${runs} times, and may run ${most}`);
    if (runs < least) violate(call, `it ran ${runs} times, and must run ${least}`);

    const own = { least: starts.least, most: Math.min(starts.most, runs) };
    if (!call.inner) return own;
    const inner = launched(call);
    call.innerSuccesses = inner;
    return behaviour.givesInner ? worstOf([own, inner]) : own;
  },

  chain: ({ steps }, starts) => steps.reduce((reached, step) => follow(step, reached), starts),

  group(group, starts) {
    // When a source fails, the members after it are never read, nor is its last chunk complete.
    const isCutShort = hasFailingSource(group);
    const members = group.members.map((member) => follow(member, isCutShort ? unsure(starts) : starts));
    if (group.adder) members.push(group.adder.innerSuccesses);
    if (isCutShort) return mayOutrunSource(group) && isDisturbed(group) ? unsure(starts) : NEVER;
    return group.settled ? starts : worstOf([starts, ...members]);
  },

  running: (node, starts) => worstOf([starts, launched(node)]),
};

const unsure = ({ most }) => ({ least: 0, most });

const worstOf = (ranges) =>
  ranges.reduce((a, b) => ({ least: Math.min(a.least, b.least), most: Math.min(a.most, b.most) }));

function launched(node) {
  const most = count(node.number, Count.launches);
  const mayHaveDied = count((node.kind === 'call' ? node : (node.launcher ?? node)).number, Count.losses) > 0;
  // A header whose body can no longer run takes no more members.
  const mayBeRefused = node.behaviour?.adds && isTroubled(node.canvas.root);
  const mayBeStopped = isDisturbed(node) || mayHaveDied || mayBeRefused || followsDisturbedStep(node);
  return follow(node.inner, { least: mayBeStopped ? 0 : most, most });
}

/** A step that is revoked as it ends may have let the next start in its thread, and that one is then stopped too. */
function followsDisturbedStep(node) {
  if (node.owner?.kind !== 'chain') return false;
  const { steps } = node.owner;
  return steps.slice(0, steps.indexOf(node)).some(isDisturbed) || followsDisturbedStep(node.owner);
}

function follow(node, reached) {
  const starts = isDisturbed(node) ? unsure(reached) : reached;
  const ends = kinds[node.kind](node, starts);
  const successes = node.kind === 'call' && plannedFailure(node) ? NEVER : ends;
  if (node.link) follow(node.link, successes);
  if (node.errback) {
    // It can run for each task inside the node, and for a header before it.
    const launches = node.launcher ? count(node.launcher.number, Count.launches) : 1;
    const most = isTroubled(node.canvas.root) ? launches * (node.end - node.number - 1) : 0;
    follow(node.errback, { least: node.kind === 'call' && plannedFailure(node) ? starts.least : 0, most });
  }
  return successes;
}

export function checkRuns(canvas) {
  follow(canvas.root, { least: 1, most: 1 });
  checkSourcesClosed(canvas);
}

export function checkSourcesClosed(canvas) {
  for (const node of canvas.nodes) if (count(node.number, Count.openSources) > 0) violate(node, 'its source is open');
}
