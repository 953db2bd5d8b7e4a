// Tasks for stamps and growing chords. They share no memory with the test, so that they run on a broker too.
import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { maybeSignature } from 'lovage';

export function defineCanvasTasks(app, t) {
  const bound = (name, body, options = {}) => {
    t[name] = app.task(name, { bind: true, ...options }, body);
  };
  const read = (json) => maybeSignature(json, app);
  async function opened(gate, signal) {
    while (!existsSync(gate)) await pause(5, undefined, { signal });
  }

  bound('stamps', (self) => self.request.stamps);
  bound('stampsAfterRetry', (self) => (self.request.retries ? self.request.stamps : self.retry({ countdown: 0 })));
  bound('limitedRequest', (self) => self.request, { priority: 2, timeLimit: '1m' });
  bound('become', (self, ...args) => self.replace(read(args.at(-1))));
  bound('retryWith', (self, options) => (self.request.retries ? 'ran again' : self.retry(options)));
  bound('atGate', async (self, ...args) => {
    self.updateState({ state: 'WAITING' });
    await opened(args.at(-1), self.signal);
    return 'opened';
  });
  bound('leave', async (_, json) => {
    const child = read(json).delay();
    await child.accepted();
    return child.id;
  });
  bound('revokeFromInside', (_, stamps) => app.revokeByStampedHeaders(stamps, { terminate: true, reason: 'inside' }));

  // `adds` is for every attempt, and `addsInRetry` for the second alone.
  bound(
    'grow',
    async (self, ...args) => {
      const { adds = [], addsInRetry = [], lazily, gate, next, value = 'grew', marker } = args.at(-1);
      const { addToChord, request } = self;
      if (gate) {
        self.updateState({ state: 'WAITING' });
        await opened(gate);
      }
      for (const json of [...adds, ...(request.retries ? addsInRetry : [])]) addToChord(read(json));
      if (lazily) addToChord(t.double.map(lazily.values()));
      if (next === 'retry' && request.retries === 0) self.retry({ countdown: 0 });
      if (next === 'fail') throw new Error('after adding');
      if (next === 'die' && !existsSync(marker)) {
        writeFileSync(marker, '');
        process.exit(1);
      }
      return next?.task ? self.replace(read(next)) : value;
    },
    { acksLate: true },
  );
  bound('growRow', (self, n) => {
    if (n % 10 === 0) self.addToChord(t.echo.s(-n - 1));
    return n;
  });
  bound('crawl', (self, depth) => {
    if (depth > 0) for (const _ of [0, 1]) self.addToChord(t.crawl.s(depth - 1));
    return 1;
  });
  bound('growFrozen', async (self, how, id) => {
    const added = t.echo.s(how).set(how === 'revoke' ? { countdown: '1h' } : {});
    const result = added.freeze(id);
    self.addToChord(added);
    if (how === 'revoke') return app.revoke(added.id);
    return how === 'keep' ? added.id : await (how === 'handle' ? result : app.asyncResult(added.id));
  });
  bound('freezeThenStart', async (_, id, value) => {
    const later = t.echo.s(value);
    const result = later.freeze(id).get();
    await t.echo.map([1, 2, 3]).delay();
    later.delay();
    return result;
  });
  bound('lookUp', (_, id) => app.asyncResult(id));
  bound('growWrongly', (self, how) => {
    const options = { signal: { signal: self.signal }, queue: { queue: 'nowhere' } }[how];
    try {
      return self.addToChord(options ? t.echo.s().set(options) : how);
    } catch (error) {
      return `${error.name}: ${error.message}`;
    }
  });
}
