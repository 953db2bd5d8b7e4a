import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  type App,
  AppClosedError,
  activityOf,
  BrokerError,
  isImportedForTasks,
  report,
} from '../../contracts/addons.js';
import { type Reply, retry, revoke, scopeOfRetry } from './actions.js';
import { ClusterFeed } from './cluster-feed.js';
import { DOCUMENT, POLICY } from './document.js';
import { type Feed, takeSnapshot } from './feed.js';
import { Guards } from './guards.js';
import { checkArguments, handlerRules, type MonitorHandlerOptions } from './options.js';
import { ProcessFeed } from './process-feed.js';
import { readQuery } from './query.js';

/**
 * A request handler for `node:http`, Express and the like.
 * @example
 * const handler = monitorHandler(app);
 * server.on('close', handler.close);
 */
export interface MonitorHandler {
  /** Answers a request for the page or its data. */
  (request: IncomingMessage, response: ServerResponse): void;
  /**
   * Stops watching the app, and frees what was recorded. Later requests get 503.
   * @example handler.close()
   */
  readonly close: () => void;
}

/**
 * Gives the page of `monitor()` as a request handler, to mount in your own server behind your own login. It works under
 * any path, and records from this call on.
 * @example expressApp.use('/admin/tasks', requireAdmin, monitorHandler(app));
 */
export function monitorHandler(app: App, options: MonitorHandlerOptions = {}): MonitorHandler {
  checkArguments('monitorHandler', app, options, handlerRules);
  const guards = new Guards(options.allowedHosts ?? [], options.allowRevoke ?? false);
  let feed = isImportedForTasks() ? undefined : feedOf(app);
  const handler = (request: IncomingMessage, response: ServerResponse): void => {
    if (feed === undefined) send(response, [503, 'The monitor is closed.']);
    else
      answer(request, guards, feed, app)
        .catch(errorReply)
        // Whoever mounted the handler may have answered meanwhile, at a time-out of its own.
        .then((reply) => response.headersSent || send(response, reply));
  };
  const close = (): void => {
    feed?.close();
    feed = undefined;
  };
  return Object.assign(handler, { close });
}

function feedOf(app: App): Feed {
  const { backend, conf } = activityOf(app);
  return backend && !conf.alwaysEager ? new ClusterFeed(backend) : new ProcessFeed(app);
}

function errorReply(error: unknown): Reply {
  if (error instanceof BrokerError || error instanceof AppClosedError) return [503, error.message];
  report('The monitor could not answer a request.', error);
  return [500, 'The monitor could not answer. The error is on stderr.'];
}

/** Routes by the query and never by the path, which belongs to whoever mounted the handler. */
async function answer(request: IncomingMessage, guards: Guards, feed: Feed, app: App): Promise<Reply> {
  if (!guards.allowsHost(request)) return [403, 'The monitor does not answer to this host. Add it to allowedHosts.'];
  const query = new URLSearchParams(/\?(.*)/s.exec(request.url ?? '')?.[1]);
  const call = query.get('lovage');
  if (call !== null && !guards.isFromOwnPage(request)) return [403, 'The monitor answers only its own page.'];
  if (call === 'revoke') return refusalOfAction(request, guards) ?? revoke(query, feed);
  if (call === 'retry-scope') return refusalOfAction(request, guards) ?? scopeOfRetry(query, feed, app);
  if (call === 'retry') return refusalOfAction(request, guards) ?? retry(query, feed, app);
  if (request.method !== 'GET' && request.method !== 'HEAD') return [405, 'Use GET.'];
  if (call === null) return [200, DOCUMENT, 'text/html'];
  if (call !== 'state') return [404, 'Not found.'];
  const snapshot = await takeSnapshot(feed, readQuery(query, feed.recording));
  return [200, JSON.stringify({ ...snapshot, token: guards.token }), 'application/json'];
}

function refusalOfAction(request: IncomingMessage, guards: Guards): Reply | undefined {
  if (guards.token === undefined) return [403, 'The monitor is read-only. Start it with allowRevoke: true.'];
  if (request.method !== 'POST') return [405, 'Use POST.'];
  return guards.hasToken(request) ? undefined : [403, 'The token is wrong. Reload the page.'];
}

function send(response: ServerResponse, [status, body, type = 'text/plain']: Reply): void {
  response.writeHead(status, {
    'content-type': `${type}; charset=utf-8`,
    'content-length': Buffer.byteLength(body),
    'content-security-policy': POLICY,
    'cache-control': 'no-store',
    'cross-origin-resource-policy': 'same-origin',
    'referrer-policy': 'same-origin',
    'x-content-type-options': 'nosniff',
  });
  response.end(body);
}
