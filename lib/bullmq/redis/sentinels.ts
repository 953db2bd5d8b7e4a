import { Connection } from './connection.js';
import type { Target } from './target.js';

/**
 * Calls back when a Sentinel names a new primary. The old one may go on taking writes for some seconds, and they are
 * lost. ioredis has a `failoverDetector` for this, whose sockets would keep a script from exiting.
 */
export function watchSentinels(target: Target, onSwitch: () => void): Connection[] {
  const { sentinels, name, sentinelUsername, sentinelPassword, sentinelTLS, family } = target.options();
  return (sentinels ?? []).map(({ host, port = 26379 }) => {
    const options = { host, port, family, username: sentinelUsername, password: sentinelPassword, tls: sentinelTLS };
    const connection = new Connection(options, target.patienceMs);
    const { redis } = connection;
    // Without the news, a demotion is still noticed, at the first write that is refused.
    redis.on('ready', () => redis.subscribe('+switch-master').catch(() => {}));
    redis.on('message', (_channel: string, news: string) => news.startsWith(`${name} `) && onSwitch());
    return connection;
  });
}
