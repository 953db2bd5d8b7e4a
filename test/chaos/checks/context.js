// No async context crosses: each canvas is a request, and whatever is called on its behalf sees its store.
import { AsyncLocalStorage } from 'node:async_hooks';
import { violate } from '../ledger.js';
import { isMainThread } from '../places.js';

export const requests = new AsyncLocalStorage();

export function checkContext(node, what) {
  const seen = requests.getStore();
  if (seen === node.canvas.index) return;
  violate(node, `${what} ran in the context of ${seen === undefined ? 'no request' : `canvas ${seen}`}`);
}

/** In a thread the store is one that the body has entered, and a replacement starts when the body has left it. */
export function checkSourceContext(group) {
  const mayHaveNone = !isMainThread && group.launcher.behaviour.startsLater;
  if (!mayHaveNone || requests.getStore() !== undefined) checkContext(group, 'its source');
}
