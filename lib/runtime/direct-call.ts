import { copyOf } from '../canvas/canvas.js';
import { MaxRetriesExceededError } from '../errors.js';
import { DEFAULT_QUEUE } from '../options/config.js';
import { newId } from '../util/new-id.js';
import { Self, type TaskSelf } from './self.js';

/** The `self` of a bound task that is called as a plain function. As in Celery, there is nothing to retry it. */
export function directSelf(name: string, args: readonly unknown[]): TaskSelf {
  let signal: AbortSignal | undefined;
  return new Self({
    request() {
      const id = newId();
      const place = { parentId: null, rootId: id, groupId: null, groupIndex: null, queue: DEFAULT_QUEUE };
      return { id, name, args, kwargs: {}, retries: 0, headers: {}, isEager: true, ...place };
    },
    signal() {
      signal ??= new AbortController().signal;
      return signal;
    },
    retry({ error }) {
      const message = `Task ${JSON.stringify(name)} was called directly, so it cannot retry. Use delay() or apply().`;
      throw error ?? new MaxRetriesExceededError(message);
    },
    replace(signature) {
      const result = copyOf(signature).apply();
      if (!result.ready()) return result.get();
      if (result.successful()) return result.result;
      throw result.result;
    },
    progress() {},
  });
}
