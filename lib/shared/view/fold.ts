/** Makes an outline small enough to read, by drawing many parts as one box with counts. */

import { STATE_NAMES } from '../util/status.js';
import type { Outline } from './outline.js';

/** A group with more members than this is drawn as one box. */
export const MOST_MEMBERS = 12;
const MOST_STEPS = 20;
export const MOST_NAMES = 3;

/** `1000 × resize`, or with mixed members, `1000 × resize, blur`. */
export function foldedLabel(count: number | string, names: Iterable<string>): string {
  return `${count} × ${joinFirstNames([...new Set(names)], ', ')}`;
}

/** `resize | blur | encode`, for a chain in a folded group. */
export function chainLabel<Step>(steps: readonly Step[], nameOf: (step: Step) => string): string {
  return joinFirstNames(steps.slice(0, MOST_NAMES + 1).map(nameOf), ' | ');
}

function joinFirstNames(names: readonly string[], separator: string): string {
  return (names.length > MOST_NAMES ? [...names.slice(0, MOST_NAMES), '...'] : names).join(separator);
}

/** A custom state, which a task sets with `updateState`, counts as STARTED. */
export function standardState(state: string): string {
  return (STATE_NAMES as readonly string[]).includes(state) || state === 'SKIPPED' ? state : 'STARTED';
}

/** The outline, folded to at most `room` boxes. */
export function foldInto(outline: Outline, room: number): Outline {
  const { kind, parts = [], branches = [] } = outline;
  if (kind === 'group' && parts.length > MOST_MEMBERS) {
    return foldInto({ ...outline, ...boxOf(outline, parts, foldedLabel(parts.length, parts.map(shortName))) }, room);
  }
  const most = Math.min(MOST_STEPS, room - branches.length);
  const shown = kind === 'chain' && parts.length > most && most >= 3 ? withoutMiddle(outline, parts, most) : parts;
  const inner = [...shown, ...branches.map(({ to }) => to)];
  if (inner.length === 0) return outline;
  let left = shown.length === 0 ? room - 1 : room;
  if (inner.length > left) return collapsed(outline);

  // The smallest go first, so that what they do not need is left for the others.
  const bySize = inner.map((part, index) => ({ index, size: sizeOf(part, room) })).sort((a, b) => a.size - b.size);
  bySize.forEach(({ index }, done) => {
    inner[index] = foldInto(inner[index], Math.floor(left / (inner.length - done)));
    left -= sizeOf(inner[index], room);
  });
  return {
    ...outline,
    parts: inner.slice(0, shown.length),
    branches: branches.map(({ via }, index) => ({ via, to: inner[shown.length + index] })),
  };
}

/** How many boxes an outline has, counted no further than `most`. */
function sizeOf({ parts = [], branches = [] }: Outline, most: number): number {
  let size = parts.length === 0 ? 1 : 0;
  for (const part of parts) if (size < most) size += sizeOf(part, most - size);
  for (const { to } of branches) if (size < most) size += sizeOf(to, most - size);
  return size;
}

function withoutMiddle(chain: Outline, steps: readonly Outline[], most: number): Outline[] {
  const from = Math.floor(most / 2);
  const hidden = steps.slice(from, from + steps.length - most + 1);
  return steps.toSpliced(from, hidden.length, boxOf(chain, hidden, `${hidden.length} more steps`));
}

function collapsed(outline: Outline): Outline {
  const { kind, label, state, parts = [] } = outline;
  if (parts.length === 0) return { ...outline, label: `${label}, and what follows`, branches: undefined };
  const name = kind === 'chain' ? shortName(outline) : foldedLabel(parts.length, parts.map(shortName));
  return { ...boxOf(outline, parts, name), state, marked: outline.marked };
}

function boxOf({ ref }: Outline, parts: readonly Outline[], label: string): Outline {
  const counts: Record<string, number> = {};
  for (const { state } of parts) if (state) counts[standardState(state)] = (counts[standardState(state)] ?? 0) + 1;
  const marked = parts.some((part) => part.marked);
  return { kind: 'folded', label, state: stateOf(counts), counts, parts: undefined, ref, marked };
}

/** The state that colours a box of many: the worst, or else how far they have come. */
export function stateOf(counts: Readonly<Record<string, number>>): string | undefined {
  const states = Object.keys(counts);
  return (
    ['FAILURE', 'REVOKED', 'SKIPPED'].find((state) => counts[state]) ?? (states.length > 1 ? 'STARTED' : states[0])
  );
}

function shortName({ kind, label, parts = [] }: Outline): string {
  return kind === 'chain' ? chainLabel(parts, (step) => step.label) : label;
}
