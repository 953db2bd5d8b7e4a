import { copyOf } from '../../api/canvas/canvas.js';
import type { Body } from '../../api/canvas/definition.js';
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { MaxRetriesExceededError } from '../errors.js';
import { DEFAULT_QUEUE } from '../options/config.js';
import { newId } from '../util/new-id.js';
import { type Checked, checkArguments } from './check-arguments.js';
import { notInChord } from './not-in-chord.js';
import { toRequest } from './request.js';
import { Self, type TaskSelf } from './self.js';

/** Calls a task as a plain function. An async schema makes the result a promise. */
export function callDirectly(definition: TaskDefinition, args: unknown[]): unknown {
  const { name, settings, options, holder } = definition as TaskDefinition & { holder: { run: Body } };
  const call = (checked: Checked): unknown => {
    if (!Array.isArray(checked)) throw checked;
    return settings.bind ? holder.run(directSelf(definition, args), ...checked) : holder.run(...checked);
  };
  const checked = options.schema ? checkArguments(name, options.schema, args, false) : args;
  return 'then' in checked ? checked.then(call) : call(checked);
}

/** The `self` of a bound task that is called as a plain function. As in Celery, there is nothing to retry it. */
function directSelf({ name, settings }: TaskDefinition, args: readonly unknown[]): TaskSelf {
  let signal: AbortSignal | undefined;
  return new Self({
    request() {
      const id = newId();
      const place = { parentId: null, rootId: id, groupId: null, groupIndex: null, queue: DEFAULT_QUEUE };
      const extras = { priority: settings.priority, stamps: undefined, replacements: 0, calledDirectly: true };
      const info = { id, retries: 0, headers: undefined, isEager: true, extras, ...place };
      return toRequest(info, name, args, {}, undefined);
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
    addToChord() {
      throw notInChord(name, 'was called directly');
    },
    progress() {},
  });
}
