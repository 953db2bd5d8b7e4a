import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type App, isImportedForTasks, messageOf, UsageError } from '../../contracts/addons.js';
import { bracketed } from './guards.js';
import { monitorHandler } from './handler.js';
import { checkArguments, type MonitorOptions, serverRules } from './options.js';

/**
 * A running monitor, as `monitor()` returns it.
 * @example const { url, close } = await monitor(app);
 */
export interface Monitor {
  /** The address of the page. It is empty in a thread and in `lovage worker`, where nothing is served. */
  readonly url: string;
  /**
   * Stops serving and recording. Until then, the server keeps the process alive.
   * @example process.once('SIGTERM', close)
   */
  readonly close: () => Promise<void>;
}

const EVERY_ADDRESS = ['0.0.0.0', '::'];

/**
 * Serves a live page that shows the app's queues, threads, workflows and failures. It opens nothing in a thread or in
 * `lovage worker`. It rejects with a `UsageError` if it cannot listen. See docs/monitoring.md.
 *
 * **The page has no login**, but other sites in your browser cannot read it. It refuses requests for data from other
 * origins, inserts your data as text, and allows no framing and no script or style but its own. It needs no network.
 *
 * **Reading the page**
 *
 * - "Running", "Waiting" and "Scheduled" are the counts of `app.status()`, so later steps of a chain are in none of
 *   them.
 * - A workflow is "pending" until one of its tasks starts. While a lazy source is open, no percentage is shown.
 * - A step that never ran because an earlier one failed is "skipped", not failed, though its result's state is
 *   `FAILURE`.
 * - In the timeline, runs that are close together merge, and a red mark is a failure or a retry.
 * - Every word of a search must match, and running workflows come first. A whole id, of any task, finds any result that
 *   is kept. Only a workflow's first 50 different sets of stamps are searched.
 * - A group opens 20 members at a time, or only those that failed. Members that a loop over a signature has read cannot
 *   be opened, but their failures are shown for as long as they are among the Failures.
 * - The page refreshes every 0.4 seconds, unless it is hidden or frozen. After three seconds without an answer, it says
 *   how old the figures are.
 * - Tab reaches every control, and the arrow keys move through the workflows. The timeline's details need a pointer.
 *
 * **What it keeps**
 *
 * - Totals since the app began, for 50 task names; 60 seconds of throughput; and 5 minutes of the threads' timeline, in
 *   about 24,000 bars.
 * - All live workflows. Finished ones are sorted into three sizes, with or without a failure, and the last 250 of each
 *   kind are kept. At most 250 are added each second. A search reads the latest 10,000 and all that are running. The
 *   list and the search say when they are incomplete.
 * - The results of the listed workflows, within `resultCacheMax` and `resultCacheBytes`. A workflow can be opened and
 *   retried while its result is kept. Its graph has at most 150 boxes.
 * - 100 failures, and at most 25 of one task. The task with the most loses its oldest first. Long messages are cut, and
 *   arguments over about 1 MB are not shown. A failure that nobody awaits still goes to stderr.
 *
 * **On a broker**
 *
 * - The page shows the whole cluster, with workers in place of threads. A worker that died is shown as lost for an
 *   hour. A workflow that a task started has its own row.
 * - Workers write their totals and failures about once a second, whether or not a page is open, so a killed worker
 *   loses its last second. Failures are kept for `resultExpires` after the latest. Workers of an earlier release count
 *   skipped steps as failed, and keep simply the last 100 failures.
 * - It lists all live workflows, the last 1,000 with a failure and the last 1,000 without. Earlier ones are not
 *   counted.
 * - A search reads the finished ones, and the oldest and newest 2,500 of those that are running. It matches the tasks
 *   and stamps that a workflow was submitted with, and not those of its replacements.
 * - A workflow of over 50,000 tasks or 20 MB is drawn as one box, which cannot be opened.
 * @example
 * const { url, close } = await monitor(app, { port: 5555 });
 * console.log(`Watch at ${url}`);
 */
export async function monitor(app: App, options: MonitorOptions = {}): Promise<Monitor> {
  checkArguments('monitor', app, options, serverRules);
  if (isImportedForTasks()) return { url: '', close: async () => {} };
  const { port = 0, allowRevoke, allowedHosts = [] } = options;
  const host = options.host?.replace(/^\[|\]$/g, '') ?? '127.0.0.1';
  const shownHost = EVERY_ADDRESS.includes(host) ? '127.0.0.1' : bracketed(host);
  const handler = monitorHandler(app, { allowRevoke, allowedHosts: [...allowedHosts, shownHost] });
  const server = createServer(handler);
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    handler.close();
    throw new UsageError(
      `monitor: cannot listen on ${bracketed(host)}:${port} (${messageOf(cause)}).\n` +
        'Choose another port or host, or leave both out for a free port on this machine.',
      { cause },
    );
  }
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closed ??= new Promise((resolve) => {
      handler.close();
      server.close(() => resolve());
      server.closeAllConnections();
    }));
  return { url: `http://${shownHost}:${(server.address() as AddressInfo).port}/`, close };
}
