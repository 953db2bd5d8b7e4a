/** Refuses a canvas with more tasks than `maxQueued` before it is compiled, which alone could fill the heap. */
import { LimitError } from '../../shared/errors.js';
import { appNamed } from './apps.js';
import type { Launcher } from './plan.js';
import type { Spec } from './spec.js';

/** A canvas of up to this many tasks is left to the app's own check, which spares a thread asking for the limit. */
const FEW = 256;

export const USE_A_LAZY_GROUP =
  'Use a lazy group, which reads a generator only as fast as the work goes: group(generator) or task.map(generator).';

/** Counts as the app does, without links or the members of lazy sources. It stops counting at the limit. */
export function refuseIfTooLarge(root: Spec): void {
  if (root.shape.kind === 'task') return;
  const specs = [root];
  /** For each of `specs`: how many times the maps around it repeat it. */
  const repeats = [1];
  let app: Launcher | undefined;
  let limit: number | undefined;
  let count = 0;
  for (let spec = specs.pop(); spec !== undefined; spec = specs.pop()) {
    const { shape } = spec;
    let times = repeats.pop() as number;
    let parts: readonly Spec[];
    if (shape.kind === 'task' || shape.kind === 'name') {
      app ??= shape.app ?? appNamed(shape.name);
      count += times;
      if (count > FEW) limit ??= app?.maxQueued();
      if (limit !== undefined && count > limit) throw tooLarge(count, limit);
      continue;
    }
    if (shape.kind === 'chain') parts = shape.steps;
    else if (shape.kind === 'group') parts = shape.members;
    else if (shape.kind === 'chord') parts = [shape.header, shape.body];
    else if ('target' in shape && Array.isArray(shape.items) && shape.items.length > 0) {
      parts = [shape.target];
      times *= shape.kind === 'slices' ? Math.ceil(shape.items.length / shape.size) : shape.items.length;
    } else continue;
    for (let i = parts.length - 1; i >= 0; i--) {
      specs.push(parts[i]);
      repeats.push(times);
    }
  }
}

function tooLarge(count: number, limit: number): LimitError {
  return new LimitError(
    `Adding ${count} or more tasks would pass maxQueued (${limit}), so none was added.\n${USE_A_LAZY_GROUP}`,
  );
}
