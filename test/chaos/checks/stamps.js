// A task has the stamps of the canvases around it and of the tasks that it stands in for, and no others.
import { violate } from '../ledger.js';

export const stampsOf = ({ number }) => ({ [`of ${number}`]: number });

/** What a task starts with delay() inherits nothing. */
const inherits = (node) =>
  node.owner?.kind !== 'running' && !(node.owner?.inner === node && !node.owner.behaviour.handsOnStamps);

export function checkStamps(call, stamps) {
  const expected = [];
  let inErrback = false;
  for (let at = call; at; at = inherits(at) ? at.owner : undefined) {
    if (at.stamping) expected.push(at.number);
    inErrback ||= at.errbackOf !== undefined;
  }
  const found = Object.values(stamps);
  // An errback also has those of the task that failed.
  if (!expected.every((number) => found.includes(number)) || (!inErrback && found.length > expected.length))
    violate(call, `its stamps were ${JSON.stringify(stamps)}, and not those of ${expected}`);
}
