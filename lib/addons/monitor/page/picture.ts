/** The selected workflow's graph, and below it the parts of the box that is open. */
import { type Opened, PARTS_A_PAGE, type Picture } from '../snapshot.js';
import { byId, html, redraw, setText } from './dom.js';
import { count } from './format.js';
import { drawGraph } from './graph.js';
import { ask } from './view.js';

let opened: Opened | undefined;
let lastMark = '';

export function drawPicture(picture: (Partial<Picture> & { uid: string }) | undefined): void {
  const { uid, graph, marked } = picture ?? {};
  opened = picture?.opened;
  redraw(byId('graph'), [graph, opened?.ref], () => (graph ? [drawGraph(graph, opened?.ref)] : []));
  byId('opened').hidden = opened === undefined;
  if (opened) drawOpened(opened);
  const mark = JSON.stringify([uid, marked, opened?.ref, opened?.from]);
  if (mark !== lastMark) for (const id of ['graph', 'parts']) scrollToMark(byId(id));
  lastMark = mark;
}

function drawOpened({ total, failed, from, onlyFailed, dropped, parts }: Opened): void {
  const range = `${count(from + 1)} to ${count(from + parts.length)} of ${count(total)}`;
  const gone = dropped > 0 ? `. A loop has read and dropped ${count(dropped)} more` : '';
  setText('range', (total === 0 ? 'None' : range) + gone);
  setText('only-failed', `Only failed (${count(failed)})`);
  byId('only-failed').setAttribute('aria-pressed', String(onlyFailed));
  byId('previous').setAttribute('aria-disabled', String(from === 0));
  byId('next').setAttribute('aria-disabled', String(from + parts.length >= total));
  redraw(byId('parts'), parts, () =>
    parts.map(({ title, graph }) => html('li', graph.marked ? 'marked' : '', html('b', '', title), drawGraph(graph))),
  );
}

/** Scrolls the pane alone, and not the page. */
function scrollToMark(pane: HTMLElement): void {
  const box = [...pane.querySelectorAll('.box.marked')].at(-1)?.getBoundingClientRect();
  const { left, top, width, height } = pane.getBoundingClientRect();
  if (box === undefined) pane.scrollTo(0, 0);
  else pane.scrollBy(Math.max(0, box.right + 12 - left - width), box.top + box.height / 2 - top - height / 2);
}

function toggle(target: EventTarget | null): void {
  const ref = (target as Element).closest('[data-ref]')?.getAttribute('data-ref');
  if (ref) ask('selected', { open: ref === opened?.ref ? 'none' : ref, from: 0, onlyFailed: false });
}

function turn(pages: number, onlyFailed = opened?.onlyFailed): void {
  if (opened === undefined) return;
  const from = pages === 0 ? 0 : Math.max(0, opened.from + pages * PARTS_A_PAGE);
  ask('selected', { open: opened.ref, from, onlyFailed });
}

for (const pane of [byId('graph'), byId('parts')]) {
  pane.addEventListener('click', ({ target }) => toggle(target));
  pane.addEventListener('keydown', (event) => {
    if (event.target === pane || (event.key !== 'Enter' && event.key !== ' ')) return;
    event.preventDefault();
    toggle(event.target);
  });
}
byId('previous').addEventListener('click', () => turn(-1));
byId('next').addEventListener('click', () => turn(1));
byId('only-failed').addEventListener('click', () => turn(0, !opened?.onlyFailed));
byId('close').addEventListener('click', () => {
  byId('graph').focus({ preventScroll: true });
  ask('selected', { open: 'none' });
});
