// A round's app and its tasks. The main thread makes one for each round, and a thread makes its own on import.

import { createApp } from 'lovage';
import { runBody } from './body.js';
import { buildSignature } from './build.js';
import { requests } from './checks/context.js';
import { hooksFor } from './checks/hooks.js';
import { definePlacementTasks } from './checks/placement.js';
import { drawCanvas } from './draw-canvas.js';
import { defineRecall, newCache } from './features/cache.js';
import { DEFINITIONS, MAX_RETRIES } from './features/definitions.js';
import { definePipeline } from './features/pipelines.js';
import { declareProgram } from './features/programs.js';
import { add, Count } from './ledger.js';
import { isMainThread, publishedPlan } from './places.js';

/** The place of the last of the sorted numbers that is no greater than `most`, or -1. */
function lastAtMost(numbers, most) {
  let [low, high] = [-1, numbers.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (numbers[middle] <= most) low = middle;
    else high = middle;
  }
  return low;
}

/** `firsts` holds the first number of each canvas. A thread draws a canvas again when it meets one of its calls. */
export function createScene(plan, canvases = []) {
  const app = createApp({
    ...plan.config,
    cache: plan.config.cache && canvases.length > 0 ? newCache() : undefined,
    include: [import.meta.url],
  });
  const tasks = {};
  const scene = {
    app,
    tasks,
    program: declareProgram(app, plan),
    pipeline: definePipeline(app),
    recall: defineRecall(app),
    placement: definePlacementTasks(app),

    nodeOf(number) {
      const index = lastAtMost(plan.firsts, number);
      if (index < 0) return undefined;
      canvases[index] ??= drawCanvas(plan, index, plan.firsts[index]);
      return canvases[index].nodes[number - plan.firsts[index]];
    },

    /** Hands `use` the signature of the canvas that a call starts. */
    launch(call, use) {
      add(call.number, Count.launches);
      return requests.run(call.canvas.index, () => use(buildSignature(call.inner, tasks)));
    },

    read: (node, signature, start = () => signature.delay()) => node.reader.read({ node, signature, start }),
  };

  const hooks = hooksFor(scene);
  for (const { key, options, hasHooks, wrap = (body) => body } of DEFINITIONS) {
    const body = options.bind ? (self, ...args) => runBody(scene, self, args) : (...args) => runBody(scene, null, args);
    tasks[key] = app.task(key, { maxRetries: MAX_RETRIES, ...options, ...(hasHooks && hooks) }, wrap(body));
  }
  return scene;
}

if (!isMainThread) createScene(publishedPlan());
