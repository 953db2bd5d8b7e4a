import type { Snapshot } from '../snapshot.js';
import { byId, html, setText } from './dom.js';
import { count, moment } from './format.js';
import { drawTable, figure } from './tables.js';

/** With a broker, the workers take the place of this process's threads. */
export function drawCluster({ cluster }: Snapshot): void {
  byId('cluster').hidden = cluster === undefined;
  byId('threads').hidden = cluster !== undefined;
  if (cluster === undefined) return;
  const { address, workers, unfinished, untaken } = cluster;
  const waiting = untaken > 0 ? `, of which no worker has taken up ${count(untaken)}` : '';
  setText('broker', `Redis at ${address} · unfinished workflows: ${count(unfinished)}${waiting}`);
  byId('no-workers').hidden = workers.some(({ lostAt }) => lostAt === undefined);
  drawTable('workers', ['Worker', 'Queues', 'Running', 'Concurrency', 'Threads', 'Started'], workers, (worker) => [
    html(
      'td',
      '',
      `${worker.host}, pid ${worker.pid}`,
      worker.isStopping ? html('span', 'badge retry', 'stopping') : '',
      worker.lostAt === undefined ? '' : html('span', 'badge failure', `lost at ${moment(worker.lostAt)}`),
    ),
    html('td', '', worker.queues.join(', ')),
    figure(worker.running),
    figure(worker.concurrency),
    figure(worker.threads),
    html('td', '', moment(worker.since)),
  ]);
}
