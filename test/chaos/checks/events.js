// Events tell one story for each task: it is sent once and ends once, for a cause, in its request's context.
import { parseArguments, VALUE_BASE } from '../arguments.js';
import { violate } from '../ledger.js';
import { checkFailure } from './blame.js';
import { checkContext, requests } from './context.js';

const ENDS = ['succeeded', 'failed', 'revoked'];

/** A node in the canvas that an event is about, where the event shows one. */
function nodeIn({ args, meta, result, error }, nodeOf) {
  if (args) return parseArguments(args, nodeOf).call;
  return nodeOf(typeof result === 'number' ? result - VALUE_BASE : (meta?.number ?? error?.number));
}

/** `constant` names the events that are heard for the whole round. */
export function watchEvents({ app, nodeOf }, constant) {
  const stories = new Map();
  const ambushes = new Set();
  const hearsAll = constant.includes('sent');

  function hear(event, payload) {
    const { id, error, skipped } = payload;
    const node = nodeIn(payload, nodeOf);
    const isKnown = stories.has(id);
    const story = stories.get(id) ?? stories.set(id, { request: requests.getStore() }).get(id);
    const what = `task-${event}`;
    if (story.end) violate(node, `${what} came after task-${story.end}`);
    if (event === 'sent' ? isKnown : hearsAll && !isKnown) violate(node, `${what} does not follow one task-sent`);
    if (ENDS.includes(event)) story.end = event;
    if (node) checkContext(node, `a listener for task-${event}`);
    if (story.request !== requests.getStore()) violate(node, `${what} came in another context than the one before`);
    if (event === 'failed' && !skipped && node && payload.args.length > 0) checkFailure(node, error);
    for (const ambush of ambushes) ambush();
  }

  const listeners = new Map();
  function listen(events) {
    const fresh = events.filter((event) => !listeners.has(event));
    for (const event of fresh) {
      listeners.set(event, (payload) => {
        // The app would swallow a listener's error.
        try {
          hear(event, payload);
        } catch (error) {
          violate(undefined, error.stack);
        }
      });
      app.on(`task-${event}`, listeners.get(event));
    }
    return () => {
      for (const event of fresh) {
        app.off(`task-${event}`, listeners.get(event));
        listeners.delete(event);
      }
    };
  }
  listen(constant);

  return {
    /** Gives the function that stops it. */
    listen,

    /** Calls `strike` inside the listener that hears the event after the next `skip`, or soon if none comes. */
    ambush: (skip, strike) =>
      new Promise((resolve) => {
        let left = skip;
        const timer = setTimeout(spring, 10);
        const count = () => left-- === 0 && spring();
        function spring() {
          clearTimeout(timer);
          ambushes.delete(count);
          resolve((async () => strike())());
        }
        ambushes.add(count);
      }),

    checkAllEnded() {
      if (!hearsAll) return;
      for (const [id, { end }] of stories) if (!end) violate(undefined, `task ${id} never ended`);
      const statistics = Object.values(app.inspect().tasks);
      for (const end of ENDS) {
        const heard = [...stories.values()].filter((story) => story.end === end).length;
        const counted = statistics.reduce((total, each) => total + each[end], 0);
        if (heard !== counted) violate(undefined, `inspect() counts ${counted} ${end}, and events ${heard}`);
      }
    },
  };
}
