/** How far a workflow has come, as its row and its heading show it. */
import type { WorkflowRow } from '../snapshot.js';
import { classOf } from './colours.js';
import { html } from './dom.js';
import { count } from './format.js';

export function badgeOf({ state, live, wasRevoked, running }: WorkflowRow): HTMLElement {
  if (live && wasRevoked && running > 0) return html('span', 'badge revoked', 'stopping');
  return html('span', `badge ${classOf(state)}`, state.toLowerCase());
}

/** While a lazy source is open there is no whole to take a share of. */
export function meterOf({ total, succeeded, failed, skipped, revoked, open, share }: WorkflowRow): HTMLElement {
  if (open && share === undefined) return html('span', 'meter open');
  const amounts =
    share === undefined ? { success: succeeded, failure: failed, skipped, revoked } : { success: share * total };
  const parts = Object.entries(amounts).map(([style, value]) => {
    const part = html('i', style);
    part.style.width = `${(100 * value) / (total || 1)}%`;
    return part;
  });
  return html('span', 'meter', ...parts);
}

export function progressOf({ total, succeeded, running, failed, skipped, revoked, open, share }: WorkflowRow): string {
  const ofAll = open ? `${count(succeeded)} done, more to come` : `${count(succeeded)} of ${count(total)} done`;
  if (share !== undefined) return `${Math.floor(100 * share)}% done`;
  const others = Object.entries({ running, failed, skipped, revoked }).filter(([, amount]) => amount > 0);
  return [ofAll, ...others.map(([word, amount]) => `${count(amount)} ${word}`)].join(', ');
}
