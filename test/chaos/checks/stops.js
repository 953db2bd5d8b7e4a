// Stopping is exact: no member starts once its group is revoked, and a loop that is left has closed its source.

import { Count, count, violate } from '../ledger.js';
import { isMainThread } from '../places.js';
import { threadsAlive } from './leftovers.js';

const hasRun = ({ number }) => count(number, Count.runs) > 0;

/** Call it right after the revoke. A revoke from a thread takes effect when the main thread hears of it. */
export function noteStopped(group) {
  if (!isMainThread || group.kind !== 'group' || group.launcher) return;
  const calls = group.members.map((member) => member.steps?.[0] ?? member).filter(({ kind }) => kind === 'call');
  // Each thread may have claimed one, and not yet counted its run.
  group.stopped ??= { waiting: calls.filter((call) => !hasRun(call)), mostLate: threadsAlive() };
}

export function checkStops(canvas) {
  const { waiting = [], mostLate = 0 } = canvas.root.stopped ?? {};
  const late = waiting.filter(hasRun).length;
  if (late > mostLate) violate(canvas.root, `${late} members started after it was revoked`);
}

export function checkSourceClosed(group) {
  const isOpen = isMainThread && !group.launcher && count(group.number, Count.openSources) > 0;
  if (isOpen) violate(group, 'its loop has ended, and its source is open');
}
