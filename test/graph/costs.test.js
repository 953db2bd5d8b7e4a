// The sizes are such that a cost which grew with their square could not be paid before the test's timeout.

import { MessagePort } from 'node:worker_threads';
import { expect } from 'chai';
import { chain, group } from 'lovage';
import { collect, range } from '../helpers/apps.js';
import { start } from '../helpers/rough.js';

/** How many values are posted to threads while `run` runs. */
async function valuesPosted(run) {
  const { postMessage } = MessagePort.prototype;
  const posted = { values: 0, longTexts: 0 };
  const count = (value) => {
    posted.values++;
    if (typeof value === 'string' && value.length >= 100_000) posted.longTexts++;
    if (Array.isArray(value) || value?.constructor === Object) Object.values(value).forEach(count);
  };
  MessagePort.prototype.postMessage = function (message, transfers) {
    count(message);
    postMessage.call(this, message, transfers);
  };
  try {
    await run();
  } finally {
    MessagePort.prototype.postMessage = postMessage;
  }
  return posted;
}

describe('what is sent to threads', () => {
  it('is in proportion to a chain whose every step retries', async () => {
    const { t } = start({ threads: 1 });
    const steps = 1000;
    await t.echo.map(range(5000)).delay();
    const { values } = await valuesPosted(async () =>
      expect(await chain(range(steps).map(() => t.retryFirst.s())).delay(0)).to.equal(steps),
    );
    expect(values / steps).to.be.within(2, 200);
  });

  it('has a value that many members get once for each thread', async () => {
    const { t } = start({ threads: 1 });
    const members = group(range(300).map(() => t.length.s()));
    const { longTexts } = await valuesPosted(() => members.delay('x'.repeat(100_000)));
    expect(longTexts).to.be.within(1, 30);
  });
});

describe('the cost in the main thread', () => {
  it('of progress does not grow with the replacements before it', async () => {
    const { t } = start({ threads: 0 });
    let messages = 0;
    await t.report.delay(80_000).get({ onMessage: () => messages++ });
    expect(messages).to.equal(80_001);
  });

  it('of a wait does not grow with the other waits for that result', async () => {
    const { t } = start({ threads: 0 });
    const { signal } = new AbortController();
    const result = t.add.delay(1, 1);
    const values = await Promise.all(range(80_000).map(() => result.get({ onMessage() {}, signal })));
    expect(new Set(values)).to.deep.equal(new Set([2]));
  });

  it('of a priority does not grow with the other priorities', async () => {
    const { app, t } = start({ threads: 0 });
    const order = [];
    const note = app.task('note', (n) => void order.push(n));
    const count = 100_000;
    await group(range(count).map((n) => note.s(n).set({ priority: n % 2 ? n : -n }))).delay();
    expect([order.length, order[0], order.at(-1)]).to.deep.equal([count, count - 1, count - 2]);
    expect(await t.add.delay(1, 1)).to.equal(2);
  });

  it('of finding a member by id does not grow with the other members', async () => {
    const { app, t } = start({ threads: 1 });
    // Runs of like members, between others.
    const members = range(90_000).map((n) => (n % 3 ? t.echo.s(n) : t.add.s(n, 0)));
    const entries = await collect(group(members).delay().entries());
    expect(entries.every(({ id, index }) => app.asyncResult(id).result === index)).to.equal(true);
  });
});
