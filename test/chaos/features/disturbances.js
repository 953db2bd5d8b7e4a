// What the main program does while a canvas runs. Each has:
//   strike({ canvas, handle, controller, round, dice, isOver })   may return a promise; `isOver()` says if the reader is done
//   prepare(canvas, dice)                                         called when it is drawn
//   weightInBulk                                                  its weight in a bulk round, which has few canvases

import { setTimeout as pause } from 'node:timers/promises';
import { parseArguments } from '../arguments.js';
import { stampsOf } from '../checks/stamps.js';
import { noteStopped } from '../checks/stops.js';
import { table } from '../dice.js';
import { add, addToAll, Count, count, excuseRevoke, violate } from '../ledger.js';
import { placesOf, standsFor, tailOf } from '../nodes.js';
import { holdThread } from './behaviours.js';
import { canBeDuplicated, giveId, submitDuplicates } from './duplicates.js';
import { untilRun } from './moments.js';
import { AMPLE_LIMIT_MS } from './options.js';
import { runPipeline } from './pipelines.js';
import { broadcast } from './programs.js';
import { AUDIENCES } from './settings.js';

const hasHandle = ({ root }) => !root.reader.owns;
const namedIn = ({ nodes }) => nodes.filter(({ options }) => options.taskId !== undefined);
const stampedIn = ({ nodes }) => nodes.filter(({ stamping }) => stamping);
const headerOf = ({ root }) => (root.isChord && root.steps[1].kind === 'call' ? root.steps[0] : undefined);
const isPlainBatch = ({ style, source, members }) => style?.isBatch && !source.open && members[0]?.kind === 'call';

function revoke(node, dice, how, alwaysTerminates = false) {
  const terminate = dice.chance(0.5) || alwaysTerminates;
  excuseRevoke(node, terminate);
  try {
    how({ terminate });
  } catch (error) {
    // An id is unknown before a lazy source has given its task, and after the cache has let it go.
    if (error.name !== 'ResultNotFoundError') throw error;
  }
}

function revokeMembers(group, handle, dice) {
  const { results } = handle;
  for (let left = Math.min(results.length, dice.between(1, 3)); left > 0; left--) {
    const index = dice.between(0, results.length - 1);
    revoke(placesOf(group)[index], dice, (options) => results[index].revoke(options));
  }
}

const isThrottled = ({ owner }) => owner !== undefined && ('concurrency' in owner.options || isThrottled(owner));

/** A purge covers what has been submitted and is not running. It must spare what a running task starts later. */
function excusePurge(canvases) {
  for (const node of canvases.flatMap(({ nodes }) => nodes)) {
    if (node.launcher && count(node.launcher.number, Count.launches) === 0) continue;
    const mayWait =
      node.kind === 'call'
        ? count(node.number, Count.runs) === 0 || node.repeats || node.behaviour.attempts || node.task.options.acksLate
        : node.source?.open || node.members?.length === 0 || (node.kind === 'running' && isThrottled(node));
    if (mayWait) add(node.number, Count.revokes);
  }
}

export const DISTURBANCES = table('disturbance', {
  none: { weight: 60, strike() {} },
  revoke: {
    weight: 6,
    fits: hasHandle,
    strike({ canvas, handle, dice }) {
      revoke(canvas.root, dice, (options) => handle.revoke(options));
      noteStopped(canvas.root);
    },
  },
  // This reaches a member of a loop that owns its work, and leaves the rows that wait for their turn without nodes.
  revokeListed: {
    weight: 1,
    weightInBulk: 10,
    strike({ round, dice }) {
      const { active, reserved, scheduled } = round.app.inspect();
      const listed = dice.pick(dice.pick([active, reserved, reserved, scheduled]));
      const call = listed && parseArguments(listed.args, round.scene.nodeOf).call;
      if (call) revoke(standsFor(call), dice, (options) => round.app.revoke(listed.id, options));
    },
  },
  counts: {
    weight: 10,
    fits: (canvas) => hasHandle(canvas) && canvas.root.style?.isBatch,
    async strike({ canvas, handle, isOver }) {
      const members = placesOf(canvas.root);
      for (let before = 0, looks = 0; looks < 5 && !isOver(); looks++) {
        const completed = handle.completedCount();
        const most = members.filter((member) => member.kind !== 'call' || count(member.number, Count.runs) > 0).length;
        if (completed < before || completed > most) violate(canvas.root, `completedCount() is ${completed}`);
        before = completed;
        await pause(1);
      }
    },
  },
  revokeAnyId: {
    weight: 5,
    fits: hasHandle,
    strike({ canvas, handle, round, dice }) {
      const id = dice.pick(handle.ids());
      if (id !== undefined) revoke(canvas.root, dice, (options) => round.app.revoke(id, options));
    },
  },
  revokeNamed: {
    weight: 10,
    fits: (canvas) => namedIn(canvas).length > 0,
    strike({ canvas, round, dice }) {
      const node = dice.pick(namedIn(canvas));
      revoke(standsFor(node), dice, (options) => round.app.revoke(node.options.taskId, options));
    },
  },
  revokeByStamps: {
    weight: 12,
    fits: (canvas) => stampedIn(canvas).length > 0,
    strike({ canvas, round, dice }) {
      const node = dice.pick(stampedIn(canvas));
      // An errback has the stamps of the task that failed.
      for (let at = node; at; at = at.owner) if (at.errback) addToAll(at.errback, Count.revokes);
      revoke(node, dice, (options) => round.app.revokeByStampedHeaders(stampsOf(node), options));
      if (node === canvas.root && node.stamping === 'object') noteStopped(node);
    },
  },
  revokeMembers: {
    weight: 25,
    fits: (canvas) => hasHandle(canvas) && tailOf(canvas.root).kind === 'group',
    strike: ({ canvas, handle, dice }) => revokeMembers(tailOf(canvas.root), handle, dice),
  },
  revokeInHeader: {
    weight: 15,
    fits: (canvas) => hasHandle(canvas) && headerOf(canvas) !== undefined,
    strike: ({ canvas, handle, dice }) => revokeMembers(headerOf(canvas), handle.parent, dice),
  },
  terminateBlockedMember: {
    weight: 0.8,
    weightInBulk: 3,
    fits: (canvas) => canvas.onThreads && hasHandle(canvas) && isPlainBatch(canvas.root),
    async strike({ canvas, handle, dice, isOver }) {
      const index = dice.between(0, canvas.root.members.length - 1);
      const member = canvas.root.members[index];
      excuseRevoke(member, true);
      add(member.number, Count.ordersToBlock);
      await untilRun(member.number, isOver);
      handle.results[index].revoke({ terminate: true });
    },
  },
  abort: {
    weight: 6,
    prepare(canvas, dice) {
      const parts = canvas.nodes.filter(({ kind, launcher, inBatch }) => kind !== 'running' && !launcher && !inBatch);
      canvas.aborted = dice.chance(0.5) ? canvas.root : dice.pick(parts);
    },
    strike: ({ canvas, controller, dice }) => revoke(standsFor(canvas.aborted), dice, () => controller.abort(), true),
  },
  purge: {
    weight: 0.4,
    weightInBulk: 4,
    strike({ round }) {
      excusePurge(round.submitted);
      round.app.purge();
      excusePurge(round.submitted);
    },
  },
  pause: {
    weight: 2,
    weightInBulk: 8,
    async strike({ round, dice }) {
      const queue = dice.pick([undefined, 'default', 'own', 'wide']);
      round.app.pause(queue);
      await pause(dice.between(0, 4));
      round.app.resume(queue);
    },
  },
  inspect: {
    weight: 2,
    strike({ round }) {
      const { active, reserved, scheduled, queues } = round.app.inspect();
      const ids = [...active, ...reserved, ...scheduled].map(({ id }) => id);
      if (new Set(ids).size < ids.length) violate(undefined, 'inspect() lists a task twice');
      for (const [state, list] of Object.entries({ active, reserved, scheduled })) {
        const counted = Object.values(queues).reduce((total, queue) => total + queue[state], 0);
        if (counted !== list.length)
          violate(undefined, `inspect() lists ${list.length} ${state}, and counts ${counted}`);
      }
    },
  },
  look: {
    weight: 3,
    fits: hasHandle,
    strike({ canvas, handle }) {
      const ids = handle.ids();
      if (new Set(ids).size < ids.length) violate(canvas.root, 'ids() lists a task twice');
      for (const child of handle.children.slice(0, 5)) child.toJSON();
      handle.root.toJSON();
    },
  },
  listenForAWhile: {
    weight: 0.7,
    weightInBulk: 6,
    async strike({ round, dice }) {
      const stop = round.events.listen(
        dice.chance(0.5) ? AUDIENCES.at(-1).events : [dice.pick(AUDIENCES.at(-1).events)],
      );
      await pause(dice.between(1, 30));
      stop();
    },
  },
  duplicates: { weight: 10, fits: canBeDuplicated, prepare: giveId, strike: submitDuplicates },
  broadcast: { weight: 4, weightInBulk: 8, strike: broadcast },
  pipeline: { weight: 3, weightInBulk: 6, strike: runPipeline },
  busyMainThread: { weight: 0.6, weightInBulk: 8, strike: ({ dice }) => holdThread(dice.pick([2, 10, 70])) },
  stalledMainThread: { weight: 0.01, strike: () => holdThread(AMPLE_LIMIT_MS * 1.2) },
});

export const DISTURBANCES_IN_BULK = DISTURBANCES.map((each) => ({ ...each, weight: each.weightInBulk ?? each.weight }));
