// Turns a drawn node into a signature.

import { chain, chord } from 'lovage';
import { noteHosted } from './casualties.js';
import { checkSourceContext } from './checks/context.js';
import { stampsOf } from './checks/stamps.js';
import { plannedError } from './features/behaviours.js';
import { toSend } from './features/values.js';
import { add, addToAll, Count, count } from './ledger.js';
import { isMainThread } from './places.js';

function argumentsOf({ follows, number, payload }) {
  if (follows) return [];
  return payload.make ? [number, toSend(payload, number)] : [number];
}

/** A task that is retried builds its canvas again, and the checks tell tasks apart by their ids. */
function optionsOf({ options, canvas }) {
  const { taskId, ...others } = options;
  return taskId !== undefined && count(canvas.first, Count.retries) > 0 ? others : options;
}

function feed(node, items) {
  if (node.source.open === undefined) return items;
  noteHosted(node);
  return node.source.open(items, {
    opened: () => isMainThread && add(node.number, Count.openSources),
    read: () => checkSourceContext(node),
    closed: () => isMainThread && add(node.number, Count.openSources, -1),
    failure: () => plannedError(node),
  });
}

/** `signalOf(node)` gives the signal that a node is to have, if any. */
export function buildSignature(root, tasks, signalOf = () => undefined) {
  const kinds = {
    call: (node) =>
      tasks[node.task.key].signature({
        args: argumentsOf(node),
        immutable: node.isImmutable === true,
        ...(node.hasKwargs && { kwargs: { of: node.number } }),
      }),
    chain: ({ isChord, steps }) => (isChord ? chord(...steps.map(build)) : chain(steps.map(build))),
    group: (node) => node.style.build(node, { build, feed, argumentsOf, task: tasks[node.task?.key] }),
    running(node) {
      const signature = build(node.inner);
      add(node.number, Count.launches);
      return node.canvas.isApplied ? signature.apply() : signature.delay();
    },
  };

  function build(node) {
    if (node.mayExpire) addToAll(node, Count.revokes);
    let made = kinds[node.kind](node);
    if (node.kind === 'running') return made;
    if (node.settled) made = made.settled();
    if (node.link) made.link(build(node.link));
    if (node.errback) made.linkError(build(node.errback));
    if (Object.keys(node.options).length > 0) made.set(optionsOf(node));
    if (node.stamping) made.stamp(node.stamping === 'function' ? () => stampsOf(node) : stampsOf(node));
    const signal = signalOf(node);
    return signal ? made.set({ signal }) : made;
  }

  return build(root);
}
