/** No red or green, which mean failure and success. */
const PALETTE = ['#4a7fdb', '#d6932b', '#8c68d4', '#279fae', '#c765a6', '#8a983a', '#a3775a', '#66799b'];
const MOST_NAMES = 1000;

export const STATES = ['SUCCESS', 'FAILURE', 'SKIPPED', 'REVOKED', 'STARTED', 'RETRY', 'PENDING'];

const byName = new Map<string, string>();

/** In order of appearance, so that the first few tasks never share a colour. */
export function colourOf(taskName: string): string {
  const colour = byName.get(taskName) ?? PALETTE[byName.size % PALETTE.length];
  if (byName.size < MOST_NAMES) byName.set(taskName, colour);
  return colour;
}

/** A state that a task gave itself means that it runs. */
export function classOf(state = 'PENDING'): string {
  return (STATES.includes(state) ? state : 'STARTED').toLowerCase();
}

export function themeColour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}
