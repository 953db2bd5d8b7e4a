import type { Snapshot } from '../snapshot.js';
import { colourOf } from './colours.js';
import { byId, html, redraw } from './dom.js';
import { count, duration } from './format.js';

export const figure = (value: number, style = ''): HTMLElement =>
  html('td', value === 0 ? 'zero' : style, count(value));
const time = (value: number): HTMLElement => (value > 0 ? html('td', '', duration(value)) : html('td', 'zero', '–'));

export function drawTables({ queues, tasks, cluster }: Snapshot): void {
  const scheduled = cluster ? ['Scheduled'] : [];
  drawTable(
    'queues',
    ['Queue', 'Running', 'Waiting', ...scheduled, 'Succeeded', 'Failed', 'Revoked'],
    queues,
    (queue) => [
      html('td', '', queue.name, queue.paused ? html('span', 'badge retry', 'paused') : ''),
      figure(queue.running),
      figure(queue.waiting),
      ...scheduled.map(() => figure(queue.scheduled ?? 0)),
      figure(queue.succeeded),
      figure(queue.failed, 'failure'),
      figure(queue.revoked),
    ],
  );
  const cached = tasks.some((task) => task.cached) ? ['Cached'] : [];
  drawTable('tasks', ['Task', 'Succeeded', ...cached, 'Failed', 'Retried', 'Mean', 'Longest'], tasks, (task) => [
    html('td', '', swatch(task.name), task.name),
    figure(task.succeeded),
    ...cached.map(() => figure(task.cached ?? 0)),
    figure(task.failed, 'failure'),
    figure(task.retried),
    time(task.meanRuntime),
    time(task.maxRuntime),
  ]);
}

export function drawTable<Row>(
  id: string,
  heads: string[],
  rows: readonly Row[],
  cells: (row: Row) => HTMLElement[],
): void {
  redraw(byId(id), rows, () => [
    html('thead', '', html('tr', '', ...heads.map((head) => html('th', '', head)))),
    html('tbody', '', ...rows.map((row) => html('tr', '', ...cells(row)))),
  ]);
}

function swatch(taskName: string): HTMLElement {
  const element = html('i', 'swatch');
  element.style.background = colourOf(taskName);
  return element;
}
