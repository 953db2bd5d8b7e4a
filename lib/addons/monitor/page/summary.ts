import type { QueueRow, Snapshot } from '../snapshot.js';
import { themeColour } from './colours.js';
import { byId, html, prepare, redraw } from './dom.js';
import { count } from './format.js';

const RATE_SECONDS = 3;

export function drawSummary({ queues, throughput }: Snapshot): void {
  const total = (pick: (queue: QueueRow) => number): number => queues.reduce((sum, queue) => sum + pick(queue), 0);
  const ended = throughput.succeeded.map((succeeded, second) => succeeded + throughput.failed[second]);
  const rate = ended.slice(-RATE_SECONDS).reduce((sum, each) => sum + each) / RATE_SECONDS;
  const failed = total((queue) => queue.failed);
  const tiles = [
    ['Running', count(total((queue) => queue.running)), 'started'],
    ['Waiting', count(total((queue) => queue.waiting)), ''],
    ['Scheduled', count(total((queue) => queue.scheduled)), ''],
    ['Succeeded', count(total((queue) => queue.succeeded)), 'success'],
    ['Failed', count(failed), failed > 0 ? 'failure' : ''],
    ['Tasks a second', rate > 0 && rate < 10 ? rate.toFixed(1) : count(rate), ''],
  ];
  redraw(byId('totals'), tiles, () =>
    tiles.map(([label, value, style]) => html('div', style, html('dt', '', label), html('dd', '', value))),
  );
  drawThroughput(ended, throughput.failed);
}

function drawThroughput(ended: readonly number[], failed: readonly number[]): void {
  const canvas = byId<HTMLCanvasElement>('throughput');
  const context = prepare(canvas);
  const height = canvas.clientHeight - 1;
  const step = canvas.clientWidth / ended.length;
  const peak = Math.max(...ended);
  byId('peak').textContent = `Last ${ended.length} seconds, peak ${count(peak)}/s`;
  context.fillStyle = themeColour('line');
  context.fillRect(0, height, canvas.clientWidth, 1);
  for (const [counts, colour] of [
    [ended, 'success'],
    [failed, 'failure'],
  ] as const) {
    context.fillStyle = themeColour(colour);
    counts.forEach((value, second) => {
      if (value > 0) context.fillRect(second * step, height, step * 0.8, -Math.max(2, (height * value) / peak));
    });
  }
}
