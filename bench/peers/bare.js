// A thread with no pool: it takes the next item from a shared counter. No library can do better.
import { parentPort } from 'node:worker_threads';
import { burn } from '../work.js';

parentPort.on('message', ({ items, next }) => {
  for (let i = Atomics.add(next, 0, 1); i < items.length; i = Atomics.add(next, 0, 1)) items[i] = burn(items[i]);
  parentPort.postMessage('done');
});
