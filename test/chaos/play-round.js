// Plays a drawn round on a fresh app, closes that, and checks what is left.

import { buildSignature } from './build.js';
import { requests } from './checks/context.js';
import { watchEvents } from './checks/events.js';
import {
  checkClosed,
  checkCollected,
  checkGrowth,
  checkNoTasks,
  collectDroppedIterators,
  threadsEnded,
} from './checks/leftovers.js';
import { checkPlacement } from './checks/placement.js';
import { checkNothingToRetry, checkReruns, hasStoppedShort } from './checks/retries.js';
import { checkRuns, checkSourcesClosed } from './checks/runs.js';
import { checkNoBacklog, checkSummary } from './checks/status.js';
import { checkStops } from './checks/stops.js';
import { Dice } from './dice.js';
import { retryCanvas } from './features/retries.js';
import { addToAll, Count, count, joinRound, violate } from './ledger.js';
import { publishPlan } from './places.js';
import { createScene } from './scene.js';

const FINAL_STATES = ['SUCCESS', 'FAILURE', 'REVOKED'];

/** Submits the canvas before its first await. */
async function playCanvas(round, canvas) {
  const { root, disturbance, moment } = canvas;
  const controller = new AbortController();
  const signalOf = (node) =>
    node === canvas.aborted ? controller.signal : node === root && canvas.hasSignal ? round.signal : undefined;
  round.submitted.push(canvas);
  canvas.isPlaying = true;

  const signature = buildSignature(root, round.scene.tasks, signalOf);
  let handle;
  const reading = round.scene.read(root, signature, () => {
    handle = canvas.isApplied ? signature.apply() : signature.delay();
    return handle;
  });
  let isRead = false;
  const dice = new Dice([round.plan.seed, round.plan.round, canvas.index, 1]);
  const context = { round, canvas, handle, controller, dice, isOver: () => isRead };
  await Promise.all([
    reading.finally(() => {
      isRead = true;
    }),
    disturbance.key !== 'none' && moment.wait(context, () => disturbance.strike(context)),
  ]);
  if (handle) round.handles.push({ root, handle, state: handle.state });
  canvas.isPlaying = false;
}

/** Keeps `lanes` canvases running. Resolves `allSubmitted` once the last has begun. */
function playAll(round, { canvases, lanes }) {
  let onAllSubmitted;
  const allSubmitted = new Promise((resolve) => {
    onAllSubmitted = resolve;
  });
  const queue = canvases.values();
  async function lane() {
    for (const canvas of queue) {
      const playing = requests.run(canvas.index, () => playCanvas(round, canvas));
      if (canvas === canvases.at(-1)) onAllSubmitted();
      await playing.catch((error) => violate(canvas.root, `the program got ${error.stack}`));
    }
  }
  return { allSubmitted, allRead: Promise.all(Array.from({ length: lanes }, lane)) };
}

function checkFirstLife(canvas) {
  checkRuns(canvas);
  checkStops(canvas);
}

/** Retries each canvas that has failed, `lanes` at a time. The others must refuse. */
async function retryAll(round, { canvases, lanes }) {
  canvases.forEach(checkFirstLife);
  const queue = round.handles.values();
  async function retryOne({ root, handle }) {
    const [outcome] = await Promise.allSettled([handle]);
    root.canvas.isPlaying = true;
    await (hasStoppedShort(root, outcome)
      ? retryCanvas(round, root.canvas, handle)
      : checkNothingToRetry(root, handle));
    root.canvas.isPlaying = false;
  }
  async function lane() {
    for (const each of queue) {
      const { root } = each;
      await requests.run(root.canvas.index, retryOne, each).catch((error) => violate(root, `it got ${error.stack}`));
    }
  }
  await Promise.all(Array.from({ length: lanes }, lane));
}

async function checkSummaries({ handles }) {
  for (const { root, handle } of handles) await checkSummary(root.canvas, handle);
}

function checkHandles(round) {
  for (const { root, handle, state } of round.handles.splice(0)) {
    if (!handle.ready() || !FINAL_STATES.includes(handle.state)) violate(root, `it is left ${handle.state}`);
    else if (FINAL_STATES.includes(state) && handle.state !== state) violate(root, `${state} became ${handle.state}`);
    round.watched.push({ ref: new WeakRef(handle), node: root, what: 'its handle' });
  }
}

/** What a thread holds is let go only by that thread's collector, so this leaves out canvases that nest. */
async function checkFinishedWorkGoes({ plan, watched }) {
  if (plan.config.resultCacheMax !== 0) return;
  await checkCollected(watched.filter(({ node }) => node.canvas.nodes.every(({ launcher }) => !launcher)));
}

async function playAndClose(drawn) {
  const { plan, canvases, audience, ending } = drawn;
  publishPlan(plan);
  joinRound();
  const scene = createScene(plan, canvases);
  const { app } = scene;
  const events = watchEvents(scene, audience.events);
  const { signal } = new AbortController();
  const round = { plan, scene, app, events, signal, submitted: [], handles: [], watched: [] };
  const nodes = canvases.flatMap((canvas) => canvas.nodes);

  const { allSubmitted, allRead } = playAll(round, drawn);
  await (ending.isEarly ? allSubmitted : allRead);
  const leavesWork = nodes.some(({ reader }) => reader?.leavesWork);
  if (ending.retries || (!ending.isEarly && !leavesWork)) {
    const idle = async () => {
      drawn.waitsFor = 'idle()';
      await (leavesWork ? collectDroppedIterators(app, nodes) : app.idle());
      checkNoTasks(app);
      await checkNoBacklog(app);
    };
    await idle();
    await checkSummaries(round);
    if (ending.retries) {
      drawn.waitsFor = 'the retries';
      await retryAll(round, drawn);
      await idle();
    }
    checkHandles(round);
    await checkFinishedWorkGoes(round);
    drawn.waitsFor = 'the check of placement';
    await checkPlacement(round);
  }
  if (ending.force) {
    for (const { root } of canvases) addToAll(root, Count.revokes);
    for (const { kind, inner } of nodes) if (kind === 'call' && inner) addToAll(inner, Count.refusals);
  }
  drawn.waitsFor = 'close()';
  round.isClosing = true;
  await app.close({ force: ending.force === true });
  drawn.waitsFor = 'the readers, after close()';
  await allRead;

  if (leavesWork) await collectDroppedIterators(app, nodes).then(threadsEnded);
  await checkClosed(app, signal);
  checkHandles(round);
  events.checkAllEnded();
  for (const canvas of canvases) {
    if (count(canvas.first, Count.retries) === 0) checkFirstLife(canvas);
    else {
      checkReruns(canvas);
      checkSourcesClosed(canvas);
    }
  }
  return [...round.watched, { ref: new WeakRef(app), what: 'the closed app' }];
}

export async function playRound(drawn) {
  await checkCollected(await playAndClose(drawn));
  await checkGrowth();
}
