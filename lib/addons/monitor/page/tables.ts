import type { Snapshot, TaskRow } from '../snapshot.js';
import { colourOf } from './colours.js';
import { byId, html, redraw } from './dom.js';
import { count, duration } from './format.js';

export const figure = (value: number, style = ''): HTMLElement =>
  html('td', value === 0 ? 'zero' : style, count(value));
const time = (value: number): HTMLElement => (value > 0 ? html('td', '', duration(value)) : html('td', 'zero', '–'));

type Column =
  'running' | 'waiting' | 'scheduled' | 'succeeded' | 'cached' | 'failed' | 'skipped' | 'revoked' | 'retried';

/** These take room only once they have something to show. They then stay, so that the table does not jump. */
const RARE: readonly Column[] = ['scheduled', 'cached', 'skipped'];
const used = new Set<string>();

export function drawTables({ queues, tasks }: Snapshot): void {
  const common: Column[] = ['running', 'waiting', 'scheduled', 'succeeded'];
  const ofQueues = columnsOf('queues', queues, [...common, 'failed', 'revoked']);
  drawTable('queues', ['Queue', ...ofQueues.map(headOf)], queues, (queue) => [
    html('td', '', queue.name, queue.paused ? html('span', 'badge retry', 'paused') : ''),
    ...figuresOf(queue, ofQueues),
  ]);
  const ofTasks = columnsOf('tasks', tasks, [...common, 'cached', 'failed', 'skipped', 'retried']);
  drawTable('tasks', ['Task', ...ofTasks.map(headOf), 'Mean', 'Longest'], tasks, (task) => [
    html('td', '', swatch(task.name), task.name),
    ...figuresOf(task, ofTasks),
    time(task.meanRuntime),
    time(task.maxRuntime),
  ]);
}

function columnsOf(table: string, rows: readonly TaskRow[], all: readonly Column[]): Column[] {
  for (const column of RARE) if (rows.some((row) => row[column])) used.add(`${table} ${column}`);
  return all.filter((column) => !RARE.includes(column) || used.has(`${table} ${column}`));
}

const headOf = (column: Column): string => column[0].toUpperCase() + column.slice(1);

function figuresOf(row: TaskRow, columns: readonly Column[]): HTMLElement[] {
  return columns.map((column) => figure(row[column] ?? 0, column === 'failed' ? 'failure' : ''));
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
