/** Who hears a task's progress: the listeners of the nodes above it, through replacements and children. */

import type { ProgressMessage } from '../../api/result/source.js';
import { unpack } from '../../shared/codec/pack.js';
import { isParcel, type Packed } from '../../shared/codec/parcel.js';
import type { Cancel } from '../../shared/util/timers.js';
import type { Node } from './model.js';

type Listener = (message: ProgressMessage) => void;

/** The `share` in a progress report's `meta`. To save time, a report whose text lacks that word is not unpacked. */
export function shareIn(meta: Packed): number | undefined {
  if (!isParcel(meta) || !meta.text.includes('share')) return undefined;
  const { share } = unpack(meta) as { share?: unknown };
  return typeof share === 'number' && share >= 0 && share <= 1 ? share : undefined;
}

export function addListener(node: Node, onMessage: Listener): Cancel {
  const optional = node.ensureOptional();
  if (optional.listeners === undefined) node.workflow.family.listenedNodes++;
  optional.listeners ??= new Set();
  const { listeners } = optional;
  // Wrapped, so that one function can be added twice and removed separately.
  const listener: Listener = (message) => onMessage(message);
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

export function progressListenersOf(task: Node): Listener[] {
  const listeners: Listener[] = [];
  if (task.workflow.family.listenedNodes === 0) return listeners;
  for (let at: Node | undefined = task; at !== undefined; at = audienceAbove(at)) {
    for (const listener of at.optional?.listeners ?? []) listeners.push(listener);
  }
  return listeners;
}

/** The nearest ancestor with listeners. Tasks on the way cache it, so a loop of replacements climbs each only once. */
function audienceAbove(start: Node): Node | undefined {
  const asOf = start.workflow.family.listenedNodes;
  const passed: Node[] = [];
  let at: Node | undefined = start;
  do {
    const known: { asOf: number; node: Node | undefined } | undefined = at.optional?.audience;
    if (known?.asOf === asOf) at = known.node;
    else {
      if (at.kind === 'task') passed.push(at);
      at = at.owner ?? at.workflow.parent;
    }
  } while (at !== undefined && at.optional?.listeners === undefined);
  const audience = { asOf, node: at };
  for (const task of passed) task.ensureOptional().audience = audience;
  return at;
}
