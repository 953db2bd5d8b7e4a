import { anApp, checkOptions, checkValue, is, type Rules, rule } from '../../contracts/addons.js';
import { bracketed, hostnameOf } from './guards.js';

/**
 * Options of `monitorHandler()`.
 * @example monitorHandler(app, { allowedHosts: ['admin.example.com'] })
 */
export interface MonitorHandlerOptions {
  /** Lets the page revoke, terminate and retry workflows. Default: `false`, and the page only reads. */
  allowRevoke?: boolean | undefined;
  /** The names or addresses, without ports, by which a browser may reach the page. Loopback's are always allowed. */
  allowedHosts?: readonly string[] | undefined;
}

/**
 * Options of `monitor()`.
 * @example await monitor(app, { port: 5555, allowRevoke: true })
 */
export interface MonitorOptions extends MonitorHandlerOptions {
  /** Default: `0`, any free port. */
  port?: number | undefined;
  /** The address to listen on. The page has no login, so all who can reach it can read it. Default: `'127.0.0.1'`. */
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
