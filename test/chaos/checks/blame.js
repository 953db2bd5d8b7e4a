// No bystander fails: each failure has a cause in the plan of what failed, or in something that was done to it.
import { plannedFailure } from '../features/behaviours.js';
import { MAX_RETRIES } from '../features/definitions.js';
import { Count, count, violate } from '../ledger.js';
import { nodesIn, partsOf } from '../nodes.js';

const isOrphaned = (node) => count(node.number, Count.orphanings) > 0;

function mayBeLost(node) {
  const losses = count(node.number, Count.losses);
  const runsAgain = node.task?.options.acksLate && !node.payload?.isMoved;
  return losses > (runsAgain ? MAX_RETRIES : 0);
}

const isCovered = (node) => count(node.number, Count.revokes) > 0 || isOrphaned(node);

/** Whether anything in the node may fail. What is true once stays true. */
export function isTroubled(node) {
  node.isTroubled ||= nodesIn(node).some((each) => plannedFailure(each) || isCovered(each) || mayBeLost(each));
  return node.isTroubled;
}

function mayBeRevoked(node) {
  if (isCovered(node)) return true;
  for (let at = node; at; at = at.owner) if (at.options.failFast && isTroubled(at)) return true;
  return false;
}

/** Whether something outside its own plan may have ended this very node. */
export const isDisturbed = (node) => mayBeRevoked(node) || mayBeLost(node);

function causes(node, error) {
  if (error.name === plannedFailure(node)) return (error.number ?? node.number) === node.number;
  if (error.name === 'TaskRevokedError') return mayBeRevoked(node);
  if (error.name === 'AppClosedError') return count(node.number, Count.refusals) > 0;
  if (error.name === 'WorkerLostError') return mayBeLost(node) || (node.kind === 'group' && isOrphaned(node));
  return false;
}

export const explains = (node, error) => causes(node, error) || partsOf(node).some((part) => explains(part, error));

/** Whether the node may have ended with this error because a step before it did. */
export function explainsSkip(node, error) {
  for (let at = node; at.owner; at = at.owner) {
    const before = at.owner.steps?.filter((step) => step.number < at.number) ?? [];
    if (before.some((step) => explains(step, error))) return true;
  }
  return false;
}

export function checkFailure(node, error) {
  if (error instanceof Error && explains(node, error)) return;
  const stack = /^(Type|Range|Reference)Error/.test(error?.stack) ? error.stack : `${error?.name}: ${error?.message}`;
  violate(node, `it failed without cause, with ${stack}${error?.number ? ` (of ${error.number})` : ''}`);
}
