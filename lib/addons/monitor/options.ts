import { anApp, checkOptions, checkValue, is, type Rules, rule } from '../../contracts/addons.js';
import { bracketed, hostnameOf } from './guards.js';

/**
 * Options of `monitorHandler()`.
 * @example monitorHandler(app, { allowedHosts: ['admin.example.com'] })
 */
export interface MonitorHandlerOptions {
  /**
   * Adds the Retry, Revoke and Terminate buttons, for anyone who can reach the page. Default: `false`.
   *
   * - A button acts on the workflow that is shown beside it, even if a later workflow has taken the same id.
   * - Retry runs the outermost workflow that the selected failure stopped, as `lovage retry` does. So a failed child is
   *   retried through its parent, while a link, a child whose error was caught, or a member of a settled group is
   *   retried alone. Retry refuses while tasks of that workflow still run or wait.
   * - A retry counts only the tasks that it runs. Those that had succeeded are shown as "earlier results".
   * - Each action needs a POST with a random token that only the page can read, so other sites cannot act.
   */
  allowRevoke?: boolean | undefined;
  /**
   * More host names or addresses, without ports, by which a browser may reach the page. Default: `[]`.
   *
   * `localhost`, `127.0.0.1`, `[::1]` and the option `host` are always allowed. Any other `Host` header is refused,
   * which stops a site that points its own name at your machine. With `host: '0.0.0.0'`, list the names that people
   * will type.
   */
  allowedHosts?: readonly string[] | undefined;
}

/**
 * Options of `monitor()`.
 * @example await monitor(app, { port: 5555, allowRevoke: true })
 */
export interface MonitorOptions extends MonitorHandlerOptions {
  /** The port to listen on. Default: `0`, which is any free port. */
  port?: number | undefined;
  /** The address to listen on. Default: `'127.0.0.1'`. */
  host?: string | undefined;
}

function isHost(value: unknown): boolean {
  return typeof value === 'string' && !/:\d*$/.test(bracketed(value)) && hostnameOf(bracketed(value)) !== undefined;
}

export const handlerRules: Rules<MonitorHandlerOptions> = {
  allowRevoke: is.boolean,
  allowedHosts: rule(
    "an array of host names or addresses with no scheme, port or wildcard, such as ['admin.example.com']",
    (value) => Array.isArray(value) && value.every(isHost),
  ),
};

export const serverRules: Rules<MonitorOptions> = {
  port: rule('a whole number from 0 to 65535', (value) => is.whole(0).test(value) && (value as number) <= 65_535),
  host: rule("a host name or address with no port, such as '127.0.0.1'", isHost),
  ...handlerRules,
};

export function checkArguments<Options>(where: string, app: unknown, options: unknown, rules: Rules<Options>): void {
  checkValue(where, 'the first argument', app, anApp);
  checkOptions(where, options, rules);
}
