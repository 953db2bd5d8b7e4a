// What a real program declares beside its tasks: a class, shared data, a carried store, a resource and a broadcast.
import { setImmediate as turn } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { requests } from '../checks/context.js';
import { violate } from '../ledger.js';

export class Ticket {
  constructor(number) {
    this.number = number;
    this.url = new URL(`https://example.com/${number}`);
  }
}

/** Weak, since a closed app must be collected. */
let latestApp;
const shares = new Map();

/** One of a few, each of which is disposed of now and then while calls still have it. */
export function sharedFor(number) {
  const key = (number >> 4) % 3;
  if (number % 97 === 0) shares.get(key)?.[Symbol.dispose]();
  if (number % 97 === 0 || !shares.has(key))
    shares.set(key, latestApp.deref().share({ key, index: new Map(Array.from({ length: 50 }, (_, i) => [i, { i }])) }));
  return shares.get(key);
}

export function declareProgram(app, plan) {
  latestApp = new WeakRef(app);
  app.registerClass(Ticket);
  const carries = plan.round % 3 === 1;
  if (carries) app.carry(requests);
  let isOpen = false;
  const resource = app.resource(
    'resource',
    async () => {
      if (isOpen) violate(undefined, 'a resource was opened twice in one thread');
      if (requests.getStore() !== undefined) violate(undefined, "a resource was opened in a request's context");
      isOpen = true;
      await turn();
    },
    () => {
      isOpen = false;
    },
  );
  const whereabouts = app.task('whereabouts', () => ({
    thread: `${process.pid} ${threadId}`,
    request: requests.getStore(),
  }));
  return { carries, resource, whereabouts };
}

/** Other canvases may purge it, end its threads or close the app. */
export const EXCUSED = ['AppClosedError', 'TaskRevokedError', 'WorkerLostError'];

export async function broadcast({ round: { app, scene }, canvas }) {
  const { whereabouts, carries } = scene.program;
  // Inside a listener, that of another canvas.
  const caller = requests.getStore();
  const answers = await app.broadcast(whereabouts.s()).catch((error) => {
    if (!EXCUSED.includes(error.name)) throw error;
    return [];
  });
  if (new Set(answers.map(({ thread }) => thread)).size < answers.length)
    violate(canvas.root, 'a broadcast ran twice in a thread');
  if (carries && answers.some(({ request }) => request !== caller))
    violate(canvas.root, 'a broadcast lost its request');
}
