/** The list of workflows, and the search above it. */
import { MOST_WORKFLOWS, type Snapshot, WORKFLOWS_A_PAGE, type WorkflowRow } from '../snapshot.js';
import { arrange, byId, html, redraw, setText } from './dom.js';
import { count, duration, moment } from './format.js';
import { badgeOf, meterOf, progressOf } from './progress.js';
import { ask, linkTo, view } from './view.js';

const TYPING_MS = 150;

const list = byId('workflows');
let shown = new Map<string, { row: WorkflowRow; link: HTMLAnchorElement }>();

export const listedRow = (uid: string): WorkflowRow | undefined => shown.get(uid)?.row;

export function drawWorkflows(snapshot: Snapshot): void {
  const { workflows, matching } = snapshot;
  const before = shown;
  shown = new Map(workflows.map((row) => [row.uid, { row, link: before.get(row.uid)?.link ?? linkOf(row) }]));
  // The row that has the focus stays, though the list has moved on.
  for (const [uid, entry] of before)
    if (entry.link === document.activeElement && !shown.has(uid)) shown.set(uid, entry);
  for (const { row, link } of shown.values()) redraw(link, row, () => describe(row));
  arrange(
    list,
    [...shown.values()].map(({ link }) => link),
  );
  markCurrent();
  const isSearch = view.search.trim() !== '' || view.state !== '';
  list.dataset.empty = isSearch ? 'No workflow matches.' : 'No workflow has run yet.';
  setText('cut', cutOf(snapshot, isSearch));
  byId('more').hidden = matching <= workflows.length || view.most >= MOST_WORKFLOWS;
}

/** The list is one stop for the Tab key, and the arrow keys move within it. */
export function markCurrent(): void {
  const links = [...shown.values()].map(({ link }) => link);
  const current = shown.get(view.id)?.link;
  const stop = links.find((link) => link === document.activeElement) ?? current ?? links[0];
  for (const link of links) {
    link.setAttribute('aria-current', String(link === current));
    link.tabIndex = link === stop ? 0 : -1;
  }
}

function cutOf({ workflows, matching, unsearched, mayLackOlder }: Snapshot, isSearch: boolean): string {
  const listed = workflows.length;
  const all = Math.max(listed, isSearch ? matching : matching + unsearched);
  const ofWhat = isSearch ? ' that match' : mayLackOlder ? ' or more' : '';
  const cut = all > listed ? `Showing ${count(listed)} of ${count(all)}${ofWhat}.` : '';
  if (!isSearch || (unsearched === 0 && !mayLackOlder)) return cut;
  const known = `${count(unsearched)} more${mayLackOlder ? ', and older ones that have ended,' : ''}`;
  const beyond = unsearched > 0 ? known : 'Older ones that have ended';
  return `${cut} ${beyond} were not searched. A whole id finds any that is still kept.`.trim();
}

function linkOf({ uid }: WorkflowRow): HTMLAnchorElement {
  return Object.assign(html('a', 'workflow'), { href: linkTo(uid) });
}

function describe(row: WorkflowRow): HTMLElement[] {
  return [
    html('span', 'name', row.label),
    badgeOf(row),
    html('small', 'id', row.id),
    html('small', 'since', row.since > 0 ? moment(row.since) : ''),
    meterOf(row),
    html('small', '', progressOf(row)),
    html('small', '', row.since > 0 ? duration(row.elapsed) : ''),
  ];
}

list.addEventListener('keydown', (event) => {
  const link = event.target as Element;
  const targets: Record<string, Element | null> = {
    ArrowDown: link.nextElementSibling,
    ArrowUp: link.previousElementSibling,
    Home: list.firstElementChild,
    End: list.lastElementChild,
  };
  if (link === list || !(event.key in targets)) return;
  event.preventDefault();
  (targets[event.key] as HTMLElement | null)?.focus();
  markCurrent();
});

const [search, state] = [byId<HTMLInputElement>('search'), byId<HTMLSelectElement>('state')];
const askToSearch = (): void => ask('list', { search: search.value, state: state.value, most: WORKFLOWS_A_PAGE });
let typing: number | undefined;
search.addEventListener('input', () => {
  clearTimeout(typing);
  typing = setTimeout(askToSearch, TYPING_MS);
});
state.addEventListener('change', askToSearch);
byId('more').addEventListener('click', () => ask('list', { most: Math.min(2 * view.most, MOST_WORKFLOWS) }));
