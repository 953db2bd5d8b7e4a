/** What the reader is looking at, which each request tells the server. */
import { WORKFLOWS_A_PAGE } from '../snapshot.js';

/** The parts of the page that a reader can ask for anew while the rest is frozen. */
export type Part = 'list' | 'selected' | 'timeline';

export const NO_FOCUS = { task: '', open: '', from: 0, onlyFailed: false };

export const view = { window: 10_000, search: '', state: '', most: WORKFLOWS_A_PAGE, id: '', ...NO_FOCUS };

/** The parts that the reader has changed, and that have not been drawn since. */
export const asked = new Set<Part>();

let onAsk = (): void => {};

export function whenAsked(listener: () => void): void {
  onAsk = listener;
}

export function ask(part: Part, change: Partial<typeof view> = {}): void {
  Object.assign(view, change);
  asked.add(part);
  onAsk();
}

/** Keeps the page's own query, which the server around the handler may need. */
export function urlOf(plain: Record<string, unknown>, prefixed: Record<string, unknown>): URL {
  const url = new URL(location.origin + location.pathname + location.search);
  for (const [name, value] of Object.entries(plain)) url.searchParams.set(name, String(value));
  for (const [name, value] of Object.entries(prefixed))
    if (value) url.searchParams.set(`lovage-${name}`, String(value));
  return url;
}

/** The link to a workflow, by any id in it, and to a task there. */
export function linkTo(workflow: string, task?: string): string {
  return `#${new URLSearchParams(task === undefined ? { workflow } : { workflow, task })}`;
}

export function linkedTo(): { id: string; task: string } {
  const link = new URLSearchParams(location.hash.slice(1));
  return { id: link.get('workflow') ?? '', task: link.get('task') ?? '' };
}
