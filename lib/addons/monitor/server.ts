import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type App, isImportedForTasks, messageOf, UsageError } from '../../contracts/addons.js';
import { bracketed } from './guards.js';
import { monitorHandler } from './handler.js';
import { checkArguments, type MonitorOptions, serverRules } from './options.js';

/**
 * A monitor that is being served.
 * @example const { url, close } = await monitor(app);
 */
export interface Monitor {
  /** Where to open the page. Empty inside a thread, where nothing is served. */
  readonly url: string;
  /** Stops serving and recording. Until then the server keeps the process alive. */
  readonly close: () => Promise<void>;
}

const EVERY_ADDRESS = ['0.0.0.0', '::'];

/**
 * Serves a live page that shows the app's queues, threads, workflows and failures. Does nothing inside a thread.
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
