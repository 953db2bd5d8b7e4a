// The ways to start a canvas and read it, in the main program or in a task. Each checks what it reads.
// `read({ node, signature, start })` resolves when it has done; `start()` submits, and gives the handle.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { ResultSet } from 'lovage';
import { noteHosted } from '../casualties.js';
import { checkFailure } from '../checks/blame.js';
import { checkSourceClosed, noteStopped } from '../checks/stops.js';
import { checkAnyOrder, checkEntries, checkMember, checkResult } from '../checks/values.js';
import { table } from '../dice.js';
import { addToAll, Count, excuseRevoke, violate } from '../ledger.js';
import { nodesIn, placesOf, tailOf } from '../nodes.js';
import { isMainThread } from '../places.js';
import { yieldsOf } from './behaviours.js';

const endsInGroup = (node) => tailOf(node).kind === 'group';
const isGroup = (node) => node.kind === 'group';
// iterate() on a signature cannot be told to run eagerly.
const canOwn = (node, scope) => isGroup(node) && !scope.isApplied;
// A loop over values refuses a generator that returns nothing.
const hasValues = (node, scope) =>
  canOwn(node, scope) &&
  !node.settled &&
  !nodesIn(node).some(({ task, form }) => task?.yields && form?.key === 'nothing');
const givesNumber = (node) => tailOf(node).form?.key === 'number' && !tailOf(node).behaviour.givesInner;
const ignoresResult = ({ options, task }) => options.ignoreResult || task?.options.ignoreResult;
const isOrdered = (node) => node.number % 2 === 0;

/** An iterator on a signature owns the work, which ends with the loop. */
const owning = (weight, read, fits = canOwn) => ({
  weight,
  fits,
  owns: true,
  read(context) {
    noteHosted(context.node);
    // The loop throws if its source does, and that revokes the rest.
    if (nodesIn(context.node).some(({ source }) => source?.fails)) addToAll(context.node, Count.revokes);
    return read(context).catch((error) => checkFailure(context.node, error));
  },
});

async function* asEntries(values) {
  let index = 0;
  for await (const value of values) {
    const outcome = value instanceof Error ? { status: 'rejected', reason: value } : { status: 'fulfilled', value };
    yield { index: index++, ...outcome };
  }
}

async function* slowly(entries) {
  for await (const entry of entries) {
    if (entry.index % 16 === 0) await nextTurn();
    yield entry;
  }
}

/** Somewhere between one of a group's members and all of them. */
const partOf = (group) => 1 + Math.floor((placesOf(group).length * (group.number % 7)) / 7);

async function takeSome(count, group, from, beforeLeaving) {
  const ordered = isOrdered(group);
  let seen = 0;
  for await (const entry of from.entries({ ordered })) {
    if (ordered && entry.index !== seen) violate(group, `member ${entry.index} came at ${seen}`);
    checkMember(group, placesOf(group)[entry.index], entry);
    if (++seen < count) continue;
    beforeLeaving?.();
    break;
  }
}

async function leaveAfter(count, { node, signature }) {
  await takeSome(count, node, signature, () => addToAll(node, Count.revokes));
  noteStopped(node);
  checkSourceClosed(node);
}

export const READERS = table('reader', {
  awaits: { weight: 40, read: ({ node, start }) => checkResult(node, start()) },
  ignores: {
    weight: 4,
    async read({ start }) {
      start();
    },
  },
  givesUpOnce: {
    weight: 2,
    async read({ node, start }) {
      const result = start();
      await result.get({ timeout: '1ms' }).catch(() => {});
      await checkResult(node, result);
    },
  },
  hearsProgress: {
    weight: 3,
    read({ node, start }) {
      function onMessage({ meta }) {
        if (meta.number < node.number || meta.number >= node.end) violate(node, `it heard from ${meta.number}`);
      }
      return checkResult(node, start().get({ onMessage }));
    },
  },
  joinsSet: {
    weight: 2,
    read: ({ node, start }) =>
      checkResult(
        node,
        new ResultSet([start()]).join().then(([value]) => value),
      ),
  },
  revokesAtOnce: {
    weight: 2,
    read({ node, start }) {
      excuseRevoke(node, isOrdered(node));
      const result = start();
      result.revoke({ terminate: isOrdered(node) });
      return checkResult(node, result);
    },
  },
  watches: {
    weight: 20,
    fits: endsInGroup,
    async read({ node, start }) {
      const result = start();
      const ordered = isOrdered(node);
      await checkEntries(tailOf(node), result.entries({ ordered }), { ordered });
      await checkResult(node, result);
    },
  },
  loopsOverResult: {
    weight: 8,
    fits: (node) => isGroup(node) && !node.settled && placesOf(node).every(givesNumber),
    read: ({ node, start }) => checkAnyOrder(node, start()).catch((error) => checkFailure(node, error)),
  },
  asksMembers: {
    weight: 15,
    fits: endsInGroup,
    async read({ node, start }) {
      const result = start();
      // Half ask before the work, and half once it has ended or failed.
      if (isOrdered(node)) await checkResult(node, result);
      const places = placesOf(tailOf(node));
      const asked = result.results.map((member, i) => [member, places[i]]).filter((_, i) => i < 20 || i % 97 === 0);
      for (const [member, place] of asked) {
        const [outcome] = await Promise.allSettled([member]);
        checkMember(tailOf(node), place, outcome);
      }
      if (!isOrdered(node)) await checkResult(node, result);
    },
  },
  spoilsHeader: {
    weight: 40,
    fits: (node) => node.isChord && node.steps[1].kind === 'call',
    async read({ node, start }) {
      const result = start();
      // A header drops the values that it ignores as it ends. Eagerly it has ended, and for a task it may end any time.
      const mayHaveDropped = (!isMainThread || result.parent.ready()) && nodesIn(node).some(ignoresResult);
      if (!mayHaveDropped) await checkEntries(node.steps[0], result.parent.entries(), { spoils: true });
      await checkResult(node, result);
    },
  },
  takesEntries: owning(25, ({ node, signature }) => {
    const ordered = isOrdered(node);
    const entries = signature.entries({ ordered });
    return checkEntries(node, node.number % 3 === 0 ? slowly(entries) : entries, { ordered, spoils: true });
  }),
  takesValues: owning(
    25,
    ({ node, signature }) => checkEntries(node, asEntries(signature.iterate({ ordered: true, propagate: false }))),
    hasValues,
  ),
  takesValuesAsTheyCome: owning(
    60,
    ({ node, signature }) => checkAnyOrder(node, signature.iterate({ propagate: false })),
    (node, scope) => canOwn(node, scope) && !node.settled && placesOf(node).every(givesNumber),
  ),
  stopsAtFailure: owning(
    6,
    ({ node, signature }) => {
      addToAll(node, Count.revokes);
      return checkEntries(node, asEntries(signature.iterate({ ordered: true })), { ordered: true });
    },
    hasValues,
  ),
  leavesEarly: owning(8, (context) => leaveAfter(1 + (context.node.number % 5), context)),
  leavesMidway: owning(16, (context) => leaveAfter(partOf(context.node), context)),
  abortsLoop: owning(6, async ({ node, signature }) => {
    const controller = new AbortController();
    let left = partOf(node);
    try {
      for await (const entry of signature.entries({ ordered: isOrdered(node), signal: controller.signal })) {
        if (left === 0) violate(node, 'a member came after its loop was aborted');
        checkMember(node, placesOf(node)[entry.index], entry);
        if (--left !== 0) continue;
        addToAll(node, Count.revokes);
        controller.abort();
        noteStopped(node);
      }
    } catch (error) {
      if (error !== controller.signal.reason) throw error;
    }
    checkSourceClosed(node);
  }),
  // The loop only watches, so leaving it stops nothing.
  glances: {
    weight: 8,
    fits: isGroup,
    async read({ node, start }) {
      const result = start();
      await takeSome(partOf(node), node, result).catch((error) => checkFailure(node, error));
      await checkResult(node, result);
    },
  },
  dropsIterator: {
    ...owning(3, async ({ node, signature }) => {
      addToAll(node, Count.revokes);
      const { done, value: entry } = await signature.entries().next();
      if (!done) checkMember(node, placesOf(node)[entry.index], entry);
    }),
    leavesWork: true,
  },
  takesYields: owning(
    150,
    async ({ node, signature }) => {
      const items = [];
      for await (const item of signature.iterate()) items.push(item);
      const expected = Array.from({ length: yieldsOf(node) }, (_, i) => [node.number, i]);
      if (!isDeepStrictEqual(items, expected)) violate(node, `it yielded ${JSON.stringify(items)}`);
    },
    (node, scope) => node.task?.yields && node.kind === 'call' && !scope.isApplied,
  ),
});
