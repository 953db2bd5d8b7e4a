/** Keeps other sites, which the user's browser may have open, from reading the monitor or acting through it. */
import { randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIPv6 } from 'node:net';

const LOOPBACK = ['localhost', '127.0.0.1', '[::1]'];

export function bracketed(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}

/** The name in a Host header, in the form that URLs give it. */
export function hostnameOf(host: string): string | undefined {
  const isPlain = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i.test(host) && URL.canParse(`http://${host}`);
  return isPlain ? new URL(`http://${host}`).hostname : undefined;
}

export class Guards {
  /** Only the page can read it, and a revoke or a retry must send it back. */
  readonly token: string | undefined;
  private readonly named: Set<string | undefined>;

  constructor(allowedHosts: readonly string[], allowRevoke: boolean) {
    this.named = new Set(allowedHosts.map((host) => hostnameOf(bracketed(host))));
    this.token = allowRevoke ? randomBytes(24).toString('base64url') : undefined;
  }

  /** A site can point its own name at this machine, and so become the page's origin. Its name then shows here. */
  allowsHost(request: IncomingMessage): boolean {
    const name = hostnameOf(hostOf(request));
    return name !== undefined && (LOOPBACK.includes(name) || this.named.has(name));
  }

  /** Holds even where the server around the handler adds CORS headers, which would let a site read the token. */
  isFromOwnPage(request: IncomingMessage): boolean {
    const { origin, 'sec-fetch-site': site } = request.headers;
    if (site !== undefined && site !== 'same-origin' && site !== 'none') return false;
    if (origin === undefined) return true;
    if (!URL.canParse(origin)) return false;
    const { host, hostname } = new URL(origin);
    if (host === hostOf(request).toLowerCase()) return true;
    // Behind a proxy that rewrites Host, the origin is the proxy's name.
    return this.named.has(hostname) && hostname !== hostnameOf(hostOf(request));
  }

  hasToken(request: IncomingMessage): boolean {
    const given = Buffer.from(String(request.headers['x-lovage-token']));
    const wanted = Buffer.from(this.token ?? '');
    return wanted.length > 0 && given.length === wanted.length && timingSafeEqual(given, wanted);
  }
}

function hostOf({ headers }: IncomingMessage): string {
  return String(headers.host ?? headers[':authority'] ?? '');
}
