// After a round nothing is left: no task, thread, timer or listener, and the app's memory returns.
import { subscribe } from 'node:diagnostics_channel';
import { getEventListeners } from 'node:events';
import { setImmediate as nextTurn, setTimeout as pause } from 'node:timers/promises';
import { Count, count, violate } from '../ledger.js';

const MOST_GROWTH_MB = 40;
const threads = { started: 0, alive: new Set() };
let leastHeldMb = Infinity;

function watch(worker) {
  threads.started++;
  threads.alive.add(worker);
  worker.once('exit', () => threads.alive.delete(worker));
}

process.on('worker', watch);
subscribe('child_process', ({ process: child }) => watch(child));

export const threadsAlive = () => threads.alive.size;
export const threadsStarted = () => threads.started;

/** For what may take a moment, such as the last timer of a revoked task on the calling thread. */
async function eventually(holds) {
  await nextTurn();
  for (let wait = 1; !holds(); wait *= 2) {
    if (wait > 2000) return false;
    await pause(wait);
    await nextTurn();
  }
  return true;
}

/** The work of a dropped iterator ends when that is collected, which `close()` does not wait for. */
export async function collectDroppedIterators(app, nodes) {
  // V8 calls a finalizer at some time after the collection, which no event marks.
  await eventually(() => {
    globalThis.gc();
    return tasksLeft(app).length === 0 && nodes.every(({ number }) => count(number, Count.openSources) === 0);
  });
  await nextTurn();
  await nextTurn();
  await app.idle();
}

export const threadsEnded = () => eventually(() => threads.alive.size === 0);

function tasksLeft(app) {
  return Object.entries(app.inspect().queues).flatMap(([name, queue]) =>
    ['active', 'reserved', 'scheduled', 'pending']
      .filter((state) => queue[state] !== 0)
      .map((state) => `${queue[state]} tasks are left ${state} in queue ${name}`),
  );
}

export function checkNoTasks(app) {
  for (const left of tasksLeft(app)) violate(undefined, left);
}

export async function checkClosed(app, signal) {
  checkNoTasks(app);
  const { size } = threads.alive;
  if (size > 0) violate(undefined, `${size} threads are left after close(): ${JSON.stringify(app.inspect().threads)}`);
  threads.alive.clear();
  if (getEventListeners(signal, 'abort').length > 0) violate(undefined, 'a listener is left on a signal');
  const left = () => process.getActiveResourcesInfo().filter((kind) => ['Timeout', 'MessagePort'].includes(kind));
  if (!(await eventually(() => left().length === 0))) violate(undefined, `left after close(): ${left()}`);
}

/** `watched` holds `{ ref, node?, what }` for each object that must now be unreachable. */
export async function checkCollected(watched) {
  const kept = () => watched.filter(({ ref }) => ref.deref() !== undefined);
  const isGone = () => {
    globalThis.gc();
    return kept().length === 0;
  };
  if (!(await eventually(isGone))) for (const { node, what } of kept()) violate(node, `${what} is still reachable`);
}

/** V8 frees the memory of buffers on a thread of its own, some time after the collection. */
export async function checkGrowth() {
  let held;
  const isWithinBounds = () => {
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    held = { mb: Math.round((heapUsed + arrayBuffers) / 2 ** 20), inBuffers: Math.round(arrayBuffers / 2 ** 20) };
    return held.mb - leastHeldMb <= MOST_GROWTH_MB;
  };
  if (await eventually(isWithinBounds)) leastHeldMb = Math.min(leastHeldMb, held.mb);
  else {
    violate(
      undefined,
      `memory has grown from ${leastHeldMb} MB to ${held.mb} MB, ${held.inBuffers} MB of it in buffers`,
    );
    leastHeldMb = held.mb;
  }
}
