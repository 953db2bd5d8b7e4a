import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { chord, group, transfer } from 'lovage';
import { fileKey } from 'lovage/cache';

export class Point {
  constructor(x, y) {
    Object.assign(this, { x, y });
  }
}

export class Money {
  #cents;

  constructor(cents) {
    this.#cents = cents;
  }

  get cents() {
    return this.#cents;
  }
}

/** Waits until the test has written the file, and gives what it holds. */
async function gate(path) {
  for (;;) {
    try {
      const text = readFileSync(path, 'utf8');
      if (text) return text;
    } catch {}
    await sleep(2);
  }
}

export function defineCachedTasks(app) {
  app.registerClass(Point);
  app.registerClass(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) });
  const cache = true;
  const c = {};
  const define = (name, options, body) => {
    c[name] = app.task(`cached.${name}`, options, body);
    return c[name];
  };
  const square = define('square', { cache }, (n) => n * n);
  define('echo', { cache }, (...args) => args);
  define('same', { cache }, (value) => value);
  define('total', { cache }, (numbers) => numbers.reduce((sum, n) => sum + n, 0));
  const plain = define('plain', {}, (value) => value);
  define('forgetful', { cache, ignoreResult: true }, (n) => ({ n }));
  define('bytes', { cache }, (length, fill = 7) => {
    const bytes = new Uint8Array(length).fill(fill);
    return transfer(bytes, [bytes.buffer]);
  });
  define('blob', { cache }, (text) => new Blob([text]));
  define('limited', { cache, rateLimit: '1/h' }, (n) => n);
  define('brief', { cache: { ttl: '1m' } }, (n) => n);
  define('gated', { cache }, async (path) => ({ text: await gate(path) }));
  define('failsFirst', { cache, bind: true }, async (self, path) => {
    await gate(path);
    if (self.request.id === 'first') throw new RangeError('first');
    return self.request.id;
  });
  define('retries', { cache, bind: true }, async (self, n) =>
    self.request.retries < 2 ? self.retry({ countdown: 0 }) : n,
  );
  define('replaced', { cache, bind: true }, (self, n) => self.replace(group(square.s(n), square.s(n + 1))));
  const fibonacci = define('fibonacci', { cache }, async (n) =>
    n < 2 ? n : (await group(fibonacci.s(n - 1), fibonacci.s(n - 2)).delay()).reduce((a, b) => a + b),
  );
  const coarse = { key: (name) => name };
  const inner = define('awaitsEqual', { cache: coarse }, async (name, depth) =>
    depth === 0 ? 0 : 1 + (await inner.delay(name, depth - 1)),
  );
  const again = define('becomesEqual', { cache: coarse, bind: true }, (self, name, depth) =>
    depth === 0 ? 'done' : self.replace(again.s(name, depth - 1)),
  );
  const crosses = define('crosses', { cache: coarse }, async (name, other, path) => {
    if (other === undefined) return name;
    await gate(path);
    return crosses.delay(other);
  });
  const hurried = define('hurried', { cache, bind: true, softTimeLimit: '10ms' }, async (self) => {
    while (!self.signal.aborted) await sleep(2);
    return 'partial';
  });
  define('awaitsHurried', { cache }, async () => [await hurried.delay()]);
  define('becomesHurried', { cache, bind: true }, (self) => self.replace(group(hurried.s())));
  define('appliesHurried', { cache }, async () => [await hurried.apply()]);
  define('handsOnPartial', { cache, bind: true, softTimeLimit: '1ms' }, async (self, found) => {
    if (found !== undefined) return self.request.retries > 1 ? found : self.retry({ countdown: 0 });
    while (!self.signal.aborted) await sleep(2);
    return self.retry({ countdown: 0, args: ['partial'] });
  });
  const overdue = define('overdue', { bind: true, timeLimit: '10ms' }, ({ signal }) => once(signal, 'abort'));
  define('outlivesOverdue', { cache }, () => overdue.delay().catch(() => 'partial'));
  const page = define('page', {}, gate);
  const pages = (paths) => page.map(paths).settled().set({ concurrency: 1 });
  const textsOf = define('textsOf', {}, (outcomes) => outcomes.flatMap(({ value }) => value ?? []));
  define('report', { cache }, async (paths) => textsOf(await pages(paths).delay()));
  define('becomesReport', { cache, bind: true }, (self, [first, second]) =>
    self.replace(chord(group(page.s(first), page.s(second).stamp({ part: 'second' })).settled(), textsOf.s())),
  );
  define('firstPage', { cache }, async (paths) => {
    for await (const text of page.map(paths)) return text;
  });
  define('firstRunning', { cache }, async (paths) => {
    for await (const text of group(paths.map((path) => page.delay(path)))) return text;
  });
  define('signalsPage', { cache }, (path) =>
    page.applyAsync([path], { signal: AbortSignal.timeout(1) }).catch(() => 'partial'),
  );
  define('tiresOfPage', { cache }, (path) =>
    page
      .delay(path)
      .get({ timeout: '1ms' })
      .catch(() => 'partial'),
  );
  define('revokes', {}, (id) => app.revoke(id, { terminate: true }));
  define('dropsPage', { cache }, (path) => {
    page.delay(path).revoke({ terminate: true });
    return 'whole';
  });
  const adds = define('adds', { bind: true }, (self) => self.addToChord(square.s(2)));
  define('becomesAdder', { cache, bind: true }, (self) => self.replace(adds.s()));
  define('becomesChord', { cache, bind: true }, (self) => self.replace(chord([adds.s()], plain.s())));
  define('random', { cache }, () => Math.random());
  define('unhurried', { cache, softTimeLimit: '1ms' }, () => sleep(10, 'whole'));
  define('patient', { cache, bind: true, softTimeLimit: '1h' }, async ({ signal }) => {
    await once(signal, 'abort');
    return 'partial';
  });
  define('alert', { cache, bind: true, softTimeLimit: '2ms' }, async ({ signal }) => {
    // A busy loop is what makes Node's timers fire a fraction of a millisecond early.
    let isOver = signal.aborted;
    signal.addEventListener('abort', () => {
      isOver = true;
    });
    while (!isOver) await new Promise(setImmediate);
    return 'partial';
  });
  define('yields', { cache }, () =>
    (function* () {
      yield 1;
    })(),
  );
  define('read', { cache: { key: (path) => fileKey(path) } }, (path) => readFileSync(path, 'utf8'));
  define('rewrites', { cache: { key: async (path) => `${fileKey(path)}!` } }, (path) => {
    writeFileSync(path, 'changed');
    return 'changed';
  });
  define('rewritesGiven', { cache }, ({ path }) => writeFileSync(path, 'changed'));
  const writes = define('writes', { cache: { outputs: async (path) => [path] } }, (path, text) => {
    writeFileSync(path, text);
    return text.length;
  });
  define('hasWritten', { cache: { outputs: (path) => path } }, (path) => writes.delay(path, 'text'));
  define('keyed', { cache: { key: (make) => KEYS[make]() } }, (make) => make);
  return c;
}

const KEYS = {
  nothing: () => undefined,
  promise: () => [Promise.resolve(1)],
  instance: () => new (class Secret {})(),
  throws: () => {
    throw new RangeError('no key');
  },
  rejects: () => Promise.reject(new RangeError('no key')),
  late: () => sleep(1, 'late'),
};
