// Tasks that are hard on their thread or on the main one, beside those of tasks.js.

import { group, maybeSignature, transfer } from 'lovage';
import { blockUntilOpen, load, workerId } from './cells.js';
import { bump, reaches } from './tasks.js';

export function nested(depth) {
  let node = null;
  for (let i = 0; i < depth; i++) node = { next: node };
  return node;
}

const LARGE_ERRORS = {
  'a deep field': () => Object.assign(new Error('large'), { tree: nested(50_000) }),
  'a long line of causes': () => {
    let error = new Error('first');
    for (let i = 0; i < 5000; i++) error = new Error('large', { cause: error });
    return error;
  },
  'many errors inside': () =>
    new AggregateError(
      new Array(2000).fill('part').map((text) => new Error(text)),
      'large',
    ),
  'many fields': () => Object.assign(new Error('large'), new Array(50_000).fill(1)),
  'a long text': () => Object.assign(new Error('large'), { body: 'x'.repeat(2 ** 24) }),
};

export const LARGE_ERROR_KINDS = Object.keys(LARGE_ERRORS);

const SLOW_TO_READ = {
  encode: ({ milliseconds }) => milliseconds,
  decode(milliseconds) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
    return new SlowToRead(0);
  },
};

/** Takes `milliseconds` to decode in a thread. */
export class SlowToRead {
  constructor(milliseconds) {
    this.milliseconds = milliseconds;
  }
}

export function defineRoughTasks(app, t) {
  const task = (name, ...rest) => {
    t[name] = app.task(name, ...rest);
  };
  const bound = (name, options, body) => task(name, { bind: true, ...options }, body);

  app.registerClass(SlowToRead, SLOW_TO_READ);
  let calls = 0;
  task('remember', () => ++calls);
  task('length', (value) => value.length);
  task('first', ([value]) => value);
  task('bytes', (length, value) => Buffer.alloc(length, value));
  task('scribble', (bytes) => {
    const seen = bytes[0];
    bytes.fill(255);
    return seen;
  });
  task('takeAway', (bytes) => transfer(bytes, [bytes.buffer]));
  task('scribbleKeyword', (_, { bytes }) => t.scribble(bytes));
  bound('scribbleHeader', {}, (self) => t.scribble(self.request.headers.bytes));
  task('nestedGroup', (bytes) =>
    group(group(t.length.s(), t.length.s()).clone({ args: [bytes] }), t.add.s(1, 1)).delay(),
  );

  // `cells` has a count of arrivals, and a gate.
  task('stopAt', (cells, stop, n) => {
    if (n !== stop) return n;
    bump(cells, 0);
    blockUntilOpen(cells, 1);
    return n;
  });
  task('tally', (runs, n) => bump(runs, n) + n);
  task('blockThen', (cells, value) => t.stopAt(cells, value, value));
  task('waitThen', async (cells, json) => {
    bump(cells, 0);
    await reaches(cells, 1, 1);
    return json ? maybeSignature(json, app).delay() : workerId;
  });
  task('exitWhenOpen', async (gate, swallow) => {
    await reaches(gate, 1);
    try {
      process.exit(4);
    } catch (error) {
      if (!swallow) throw error;
    }
  });
  task('rejectWhenOpen', async (gate) => {
    await reaches(gate, 1);
    void Promise.reject(new Error('floating'));
    await new Promise(() => setInterval(() => {}, 1000));
  });
  task('spinIf', { timeLimit: '300ms' }, (spins) => spins && t.spin());
  task('leaveChild', () => {
    t.echo.applyAsync(['child'], { countdown: '1h' });
    throw new Error('after its child');
  });
  task('readAll', async (json) => {
    for await (const _ of maybeSignature(json, app));
  });
  task('awaitLater', async (counter) => {
    const child = t.echo.applyAsync([0], { countdown: '1h' });
    bump(counter);
    await child;
  });

  let callbacks;
  /** As a database driver does: the first caller opens a client, whose timer then calls everyone's callbacks. */
  const query = (callback) => {
    if (callbacks === undefined) setInterval(() => callbacks.shift()?.('row'), 1);
    callbacks ??= [];
    callbacks.push(callback);
  };
  task('query', (isBad) => new Promise((resolve) => query((row) => resolve(isBad ? JSON.parse(row) : row))));

  bound('odd', {}, (self, special, what, n) => {
    if (n !== special) return n;
    if (what === 'retry') return self.request.retries ? n : self.retry({ countdown: 0 });
    if (what === 'replace') return self.replace(t.echo.s(n));
    if (what === 'child') return t.echo.delay(n);
    if (what === 'progress') self.updateState({ meta: n });
    if (what === 'fail') throw new Error(`no ${n}`);
    return n;
  });
  bound('whoAmI', {}, ({ request: { id, groupIndex, groupId, rootId } }) => ({ id, groupIndex, groupId, rootId }));
  bound('retryFirst', {}, (self, n) => (self.request.retries ? n + 1 : self.retry({ countdown: 0 })));
  bound('report', {}, (self, n) => {
    self.updateState({ meta: n });
    return n > 0 ? self.replace(t.report.s(n - 1)) : 0;
  });
  bound('sink', {}, (self, n, json) => self.replace(n > 0 ? t.sink.s(n - 1, json) : maybeSignature(json, app)));
  task('dig', (n, counter) => (n > 0 ? t.dig.delay(n - 1, counter) : t.awaitLater.delay(counter)));
  bound('followMe', {}, async (self, counter) => {
    group([app.asyncResult(self.request.id)])
      .pipe(t.echo.s())
      .delay();
    bump(counter);
    await new Promise((resolve) => self.signal.addEventListener('abort', resolve));
  });

  task('throwLarge', (kind) => {
    throw LARGE_ERRORS[kind]();
  });
  task('throwLargeLater', (kind) => new Promise(() => setTimeout(() => t.throwLarge(kind))));
  task('wide', (length) => new Array(length).fill(0).map((_, i) => (i % 2 ? i : 'even')));
  task('countArgs', (...args) => args.length);
  bound('deepReports', {}, function* (self, depth) {
    self.updateState({ meta: nested(depth) });
    yield nested(depth);
  });
  task('log', (count, length) => {
    for (let i = 0; i < count; i++) process.stderr.write('x'.repeat(length));
  });
  task('logDeep', (depth) => console.error(nested(depth), t.wide(depth)));

  /** Says that it has begun, waits until the main thread says that it is busy, and then needs that thread. */
  bound('needMain', {}, async (self, cells, what) => {
    bump(cells, 0);
    blockUntilOpen(cells, 1);
    if (what === 'a child') await t.echo.delay(1);
    if (what === 'an answer') app.asyncResult(self.request.id).ready();
    if (what === 'room for reports') for (let i = 0; i < 300; i++) self.updateState({ meta: 'x'.repeat(4000) });
    if (what === 'room for output') t.log(6, 4e6);
    return self.signal.aborted ? 'aborted' : 'in time';
  });
  task('parse', function parseText(text) {
    return JSON.parse(text);
  });
  task('parseInside', async function outerBody(text) {
    await t.parse.delay(text);
  });
  task('parseBelow', (depth, text) => (depth > 0 ? t.parseBelow.delay(depth - 1, text) : t.parse(text)));
  task('leaveInside', async (counter, failFast) => {
    async function* numbers() {
      try {
        for (let n = 0; ; n++) yield n;
      } finally {
        await new Promise(setImmediate);
        bump(counter);
      }
    }
    if (failFast) for await (const _ of t.boom.map(numbers()).set({ failFast }).entries());
    else for await (const _ of t.echo.map(numbers()).iterate()) break;
    return load(counter);
  });
  return t;
}
