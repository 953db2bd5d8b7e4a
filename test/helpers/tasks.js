// The tasks of the behaviour tests. They share gates and counters with it, so that a test decides when a task ends
// and knows how often it ran, on any thread.

import { chord, group, maybeSignature, ResultSet, SoftTimeLimitExceeded, transfer, xmap } from 'lovage';
import { defineCanvasTasks } from './canvas-tasks.js';
import { blockUntilOpen, bump, load, reaches, workerId } from './cells.js';
import { mostAhead } from './large-members.js';
import { defineOperationTasks } from './operation-tasks.js';
import { slowSource } from './slow-source.js';

export class CodedError extends Error {
  constructor(message, code, options) {
    super(message, options);
    this.code = code;
  }
}

export { bump, cells, open, reaches } from './cells.js';

const never = () => new Promise(() => {});

/** Submits `side` maps of `side` items. Gives the error's name, and how many arguments were captured. */
export function submitSquare(t, side) {
  let captured = 0;
  const items = Array(side).fill({
    get n() {
      return captured++;
    },
  });
  try {
    group(items.map(() => t.echo.map(items))).delay();
  } catch (error) {
    return [error.name, captured];
  }
}

export function defineTasks(app) {
  app.registerError(CodedError);
  const t = {};
  const task = (name, ...rest) => {
    t[name] = app.task(name, ...rest);
  };
  const bound = (name, options, body) => task(name, { bind: true, ...options }, body);

  task('add', (x, y) => x + y);
  task('mul', (x, y) => x * y);
  task('double', (x) => x * 2);
  task('sum', (list) => list.reduce((a, b) => a + b, 0));
  task('echo', (value) => value);
  task('args', (...args) => args);
  task('where', () => workerId);
  task('trail', (trail) => [...trail, workerId]);
  task('reports.where', () => workerId);
  task('count', (counter, index = 0) => bump(counter, index));
  task('stamp', () => performance.timeOrigin + performance.now());
  task('limited', { rateLimit: '50/s' }, () => performance.timeOrigin + performance.now());
  task('rare', { rateLimit: '1/h' }, () => 'ran');
  task('hold', async (gate, value) => {
    await reaches(gate, 1);
    return value;
  });
  task('failAfter', (gate) => reaches(gate, 1).then(() => t.boom('late')));
  task('block', (gate, value) => {
    blockUntilOpen(gate);
    return value;
  });
  task('meet', async (counter, size) => {
    bump(counter);
    await reaches(counter, size);
    return workerId;
  });
  task('push', (list) => list.push('changed') && list);
  task('same', (a, b) => a === b);
  task('boom', (...args) => {
    throw new Error(String(args.at(-1)));
  });
  task('coded', () => {
    throw Object.assign(new CodedError('no', 'E_NO', { cause: new TypeError('why') }), { onDone() {}, detail: [1n] });
  });
  task('throws', (value) => {
    throw value;
  });
  task('badResult', { autoretryFor: [Error], defaultRetryDelay: 0 }, () => ({ list: [0, { onDone() {} }] }));
  task('fillFirst', (buffers, value) => buffers.map((bytes, i) => (i === 0 ? bytes.fill(value) : bytes)[0]));
  task('bumpAll', (bytes) => {
    const [first] = bytes;
    bytes.fill(first + 1);
    return first;
  });
  task('fill', { ignoreResult: true }, (bytes, value) => bytes.fill(value));
  task('giveBack', (bytes) => transfer(bytes, [bytes.buffer]));
  task('callBack', (json, value) => maybeSignature(json, app).delay(value));
  bound('request', {}, (self) => self.request);
  bound('replaceWithBare', {}, (self) => self.replace(t.args));

  bound('flaky', { autoretryFor: [CodedError], retryBackoff: '1ms' }, (self, failures) => {
    self.updateState({ meta: self.request.retries });
    if (self.request.retries < failures) throw new CodedError('flaky', 'E_FLAKY');
    return self.request.retries;
  });
  task('patient', { autoretryFor: [Error], retryBackoff: '10s', retryBackoffMax: '30s', retryJitter: false }, () =>
    t.boom('no'),
  );
  task('picky', { autoretryFor: (error) => error instanceof Error, dontAutoretryFor: [CodedError] }, () => t.coded());
  bound('again', {}, (self, options) => self.retry(options));
  bound('countDown', { maxRetries: null }, (self, n) =>
    n > 0 ? self.retry({ args: [n - 1], countdown: 0 }) : self.request.retries,
  );
  bound('retryOnce', {}, (self, bytes) => (self.request.retries ? bytes : self.retry({ countdown: 0 })));
  bound('bumpAndRetry', {}, (self, bytes) => {
    bytes[0]++;
    return self.request.retries ? bytes[0] : self.retry({ countdown: 0 });
  });
  bound('retryAfter', {}, async (self, gate) => reaches(gate, 1).then(() => self.retry({ countdown: 0 })));

  task('spin', () => {
    for (;;);
  });
  task('hang', never);
  bound('polite', {}, ({ signal }, seen) => {
    try {
      for (;;) signal.throwIfAborted();
    } catch (error) {
      if (seen) bump(seen);
      if (error instanceof SoftTimeLimitExceeded) return 'cleaned up';
      throw error;
    }
  });
  bound(
    'listens',
    {},
    ({ signal }, seen) =>
      new Promise((resolve) => {
        signal.addEventListener('abort', () => {
          if (seen) bump(seen);
          resolve(signal.reason.name);
        });
      }),
  );
  const ways = {
    exit: () => process.exit(3),
    timer: () => never(setTimeout(() => t.boom('from a timer'))),
    rejection: () => never(Promise.reject(new Error('unhandled'))),
    heap: () => {
      for (const kept = []; ; ) kept.push(Array.from({ length: 1000 }, () => kept.length));
    },
  };
  task('die', (counter, index, way) => {
    bump(counter, index);
    return ways[way]?.();
  });
  task('dieLate', { acksLate: true, maxRetries: 2 }, (counter, deaths) =>
    bump(counter) < deaths ? process.exit(1) : 'survived',
  );
  task('stray', (gate) => void reaches(gate, 1).then(() => t.boom('stray')));
  task('timer', (counter) => void setTimeout(() => bump(counter), 1));
  task('until', (counter) => load(counter));

  task('fib', async (n) => (n < 2 ? n : t.sum(await group(t.fib.s(n - 1), t.fib.s(n - 2)).delay())));
  task('descend', (n) => (n > 0 ? t.descend.delay(n - 1) : 'bottom'));
  task('requeue', (counter, n) => void (bump(counter) < n && t.requeue.delay(counter, n)));
  bound('fanOut', {}, (self, list) => self.replace(chord(t.double.map(list), t.sum.s())));
  bound('loop', {}, (self, n) => (n > 0 ? self.replace(t.loop.s(n - 1)) : 'done'));
  task('awaitChord', (list) => chord(t.double.map(list))(t.sum.s()));
  task('startGroup', () => group(t.add.s(1, 1), t.add.s(2, 2)).delay().id);
  task('run', (json, options) => maybeSignature(json, app).applyAsync(options ?? {}));
  task('collect', async (json, most = Infinity) => {
    const values = [];
    for await (const value of maybeSignature(json, app).iterate({ ordered: true }))
      if (values.push(value) >= most) break;
    return values;
  });
  task('watch', async (n) => {
    const values = [];
    for await (const value of t.upTo.delay(n)) values.push(value);
    return values;
  });
  task('lazyInside', async (n) => {
    async function* numbers() {
      for (let i = 0; i < n; i++) yield i;
    }
    return t.sum(await t.double.map(numbers()).delay());
  });
  task('changeAfterMap', (count) => {
    const box = { n: 1 };
    const result = xmap(t.args.s(box), Array(count).keys()).delay();
    box.n++;
    return result;
  });
  task('mapSlowSource', async (kind, quick) => {
    const { items, state } = slowSource(kind, quick);
    await t.echo.map(items).delay();
    return state.mostInOneTurn;
  });
  task('mapBesideEagerSource', async () => {
    const { items, state } = slowSource('async', 0, Infinity);
    const eager = t.echo.map(items).apply();
    const values = await t.echo.map(new Array(100).keys()).delay();
    eager.revoke();
    return state.count > 0 && values.length;
  });
  task('blob', (size) => new Blob([new Uint8Array(size)]));
  task('readAheadInside', (kind) => mostAhead(t, kind));
  bound('fanOutWhenOpen', {}, async (self, gate, how) => {
    self.updateState({ state: 'WAITING' });
    await reaches(gate, 1);
    const work = t.double.map([1, 2, 3]);
    if (how === 'retry' && self.request.retries === 0) self.retry({ countdown: 0 });
    if (how === 'add') self.addToChord(work);
    if (how === 'calls') return Promise.all([1, 2, 3].map((n) => t.double.delay(n)));
    return how === 'replace'
      ? self.replace(work)
      : how === 'lazy'
        ? t.double.map([1, 2, 3].values()).delay()
        : work.delay();
  });
  task('submitsWithoutEnd', (size) => {
    let count = 0;
    try {
      for (; count < 200_000; count += size) t.echo.map(Array(size).fill(0)).applyAsync({ queue: 'parked' });
    } catch (error) {
      return [error.name, count];
    }
  });
  task('submitsSquare', (side) => submitSquare(t, side));
  task('abortInside', async (counter) => {
    const controller = new AbortController();
    const result = t.listens.applyAsync([counter], { signal: controller.signal });
    controller.abort('enough');
    return result.catch((error) => [error.name, error.cause]);
  });
  task('setInside', () => new ResultSet([t.add.delay(1, 1), group(t.add.delay(2, 2)).delay()]));
  bound('family', {}, async (self) => {
    const child = t.add.delay(1, 2);
    await child;
    const me = app.asyncResult(self.request.id);
    return {
      parent: child.parent.id,
      root: child.root.id,
      children: me.children.map((c) => c.result),
      ids: me.ids(),
      state: me.state,
    };
  });
  bound('steps', {}, (self, count, gate) => {
    for (let step = 1; step <= count; step++) self.updateState({ meta: { step } });
    if (gate) blockUntilOpen(gate);
    return 'done';
  });
  task('upTo', function* (n) {
    for (let i = 0; i < n; i++) yield i;
    return 'end';
  });
  task('upToSlowly', async function* (n, failure) {
    for (let i = 0; i < n; i++) yield await { i };
    if (failure) throw new Error(failure);
  });
  task('forever', function* (counters) {
    try {
      for (;;) yield bump(counters, 0);
    } finally {
      bump(counters, 1);
    }
  });
  task('dieReading', async (json) => {
    for await (const _ of maybeSignature(json, app).iterate()) process.exit(1);
  });
  task('statuses', async (json) => {
    const statuses = [];
    for await (const { status } of maybeSignature(json, app).entries()) statuses.push(status);
    return statuses;
  });
  bound('spoil', {}, (self, list) => {
    list.push(self.request.retries);
    return self.request.retries ? list : self.retry({ countdown: 0 });
  });
  bound('loopThenRequest', {}, (self, n) => (n > 0 ? self.replace(t.loopThenRequest.s(n - 1)) : self.request));
  bound('streamWhenOpen', {}, (self, gate) => {
    async function* numbers() {
      yield 1;
      await reaches(gate, 1);
      yield 2;
    }
    return self.replace(t.double.map(numbers()));
  });
  defineCanvasTasks(app, t);
  defineOperationTasks(app, t);
  return t;
}
