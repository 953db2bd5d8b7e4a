import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { freePort } from './cluster.js';

/** A network between clients and one of the test's own servers. Changing `target` is like changing a DNS name. */
export async function startProxy(target) {
  const port = await freePort();
  const pairs = new Set();
  let trap;

  function relay(pair, from, to, way) {
    let last = Promise.resolve();
    from.setNoDelay().on('error', () => {});
    from.on('close', () => pair.drops[way] || last.then(() => to.destroy()));
    from.on('data', (bytes) => {
      if (way === 'requests' && trap?.pattern.test(bytes.toString('latin1'))) {
        pair.drops.replies = true;
        pair.sprung = trap.resolve;
        trap = undefined;
      }
      if (way === 'replies') pair.sprung?.();
      if (pair.drops[way]) return;
      const { delayMs } = proxy;
      const due = delayMs > 0 && new Promise((resolve) => setTimeout(resolve, delayMs));
      last = last.then(() => due).then(() => to.write(bytes));
    });
  }

  const server = createServer((client) => {
    const upstream = connect(proxy.target.port, '127.0.0.1');
    const pair = { client, upstream, drops: { requests: proxy.isCut, replies: proxy.isCut } };
    pairs.add(pair);
    client.on('close', () => pair.drops.requests && upstream.destroy());
    upstream.on('close', () => client.destroyed && pairs.delete(pair));
    relay(pair, client, upstream, 'requests');
    relay(pair, upstream, client, 'replies');
  }).listen(port, '127.0.0.1');

  const proxy = {
    port,
    url: `redis://127.0.0.1:${port}`,
    target,
    /** Added to each way. */
    delayMs: 0,
    /** While it is set, new connections are accepted and carry nothing. */
    isCut: false,
    /** The connections that are open now carry no more `requests`, or no more `replies`, and stay open. */
    drop(ways, chosen = () => true) {
      for (const pair of [...pairs].filter(chosen)) for (const way of ways) pair.drops[way] = true;
    },
    /** Resolves when Redis has answered the next request that matches. That connection loses all replies from then. */
    loseReplyTo: (pattern) =>
      new Promise((resolve) => {
        trap = { pattern, resolve };
      }),
    reset(chosen = () => true) {
      for (const pair of [...pairs].filter(chosen)) {
        pair.client.destroy();
        pair.upstream.destroy();
        pairs.delete(pair);
      }
    },
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      proxy.reset();
      await closed;
    },
  };
  await once(server, 'listening');
  return proxy;
}
