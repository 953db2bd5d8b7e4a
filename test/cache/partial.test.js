import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { install } from '@sinonjs/fake-timers';
import { expect } from 'chai';
import { inEveryMode, next, range, start } from '../helpers/apps.js';
import { newFolder, withCache } from './helpers.js';

/** The task `page` waits until its file has been filled. */
const newPaths = () => range(2).map(() => join(newFolder(), 'page'));

function fill(paths) {
  for (const [index, path] of paths.entries()) writeFileSync(path, String(index));
}

function pagesStarted(app, count) {
  let seen = 0;
  return new Promise((resolve) => {
    app.on('task-started', (event) => event.name === 'cached.page' && ++seen === count && resolve(event));
  });
}

inEveryMode('a cache, when work is cut short,', (start) => {
  it('stores no answer that is given the moment a soft time limit is signalled', async () => {
    const { c, runs, cache } = withCache(start);
    for (const n of range(100)) expect(await c.alert.delay(n)).to.equal('partial');
    expect([runs(), (await cache.stats()).entries]).to.deep.equal([100, 0]);
  });

  it('stores no value that was made from such an answer, by a parent or through a replacement', async () => {
    const { c, cache } = withCache(start);
    expect([await c.awaitsHurried.delay(), await c.becomesHurried.delay()]).to.deep.equal([['partial'], ['partial']]);
    expect((await cache.stats()).entries).to.equal(0);
  });

  it('stores the answer of a task that never saw its soft time limit', async () => {
    const { c, cache } = withCache(start);
    expect([await c.unhurried.delay(), (await cache.stats()).entries]).to.deep.equal(['whole', 1]);
  });

  it('stores no value that was made from one through apply() or a retry, or after a hard time limit', async () => {
    const { c, cache } = withCache(start);
    expect(await c.appliesHurried.delay()).to.deep.equal(['partial']);
    expect([await c.handsOnPartial.delay(), await c.outlivesOverdue.delay()]).to.deep.equal(['partial', 'partial']);
    expect((await cache.stats()).entries).to.equal(0);
  });

  it('stores no value of a task whose own signal or timeout ended its wait for a child', async () => {
    const { c, cache } = withCache(start, { concurrency: 4 });
    const paths = newPaths();
    expect([await c.signalsPage.delay(paths[0]), await c.tiresOfPage.delay(paths[1])]).to.deep.equal([
      'partial',
      'partial',
    ]);
    fill(paths);
    expect((await cache.stats()).entries).to.equal(0);
  });

  const stops = {
    'a revoke': (_, result) => result.revoke(),
    'a revoke by stamp': (app) => app.revokeByStampedHeaders({ user: 'a' }),
    'a purge': (app) => app.purge(),
  };
  for (const [name, stop] of Object.entries(stops)) {
    it(`stores no value that ${name} has left short`, async () => {
      const { app, c } = withCache(start);
      const paths = newPaths();
      const started = pagesStarted(app, 1);
      const result = c.report.s(paths).stamp({ user: 'a' }).delay();
      await started;
      stop(app, result);
      fill(paths);
      expect([await result, await c.report.delay(paths)]).to.deep.equal([['0'], ['0', '1']]);
    });
  }

  it('stores no value of a replacement that has lost a member to a revoke', async () => {
    const { app, c } = withCache(start, { concurrency: 4 });
    const paths = newPaths();
    const started = pagesStarted(app, 2);
    const result = c.becomesReport.delay(paths);
    await started;
    app.revokeByStampedHeaders({ part: 'second' }, { terminate: true });
    fill(paths);
    expect([await result, await c.becomesReport.delay(paths)]).to.deep.equal([['0'], ['0', '1']]);
  });

  it('stores no value whose part another task has revoked', async () => {
    const { c, app } = withCache(start, { concurrency: 4 });
    const paths = newPaths();
    const started = pagesStarted(app, 1);
    const result = c.report.delay(paths);
    await c.revokes.delay((await started).id);
    fill(paths);
    expect([await result, await c.report.delay(paths)]).to.deep.equal([['1'], ['0', '1']]);
  });

  it('stores the value of a task that leaves a loop, or revokes its own child', async () => {
    const { c, cache } = withCache(start, { concurrency: 4 });
    const paths = newPaths();
    fill(paths.slice(0, 1));
    expect([await c.firstPage.delay(paths), await c.dropsPage.delay(paths[1])]).to.deep.equal(['0', 'whole']);
    expect(await c.firstRunning.delay(paths)).to.equal('0');
    fill(paths);
    expect((await cache.stats()).entries).to.equal(3);
  });
});

describe('a cache under a fake clock', () => {
  it('stores no answer to a soft time limit that the clock has fired', async () => {
    const { app, c, cache } = withCache(start, { threads: 0 });
    const clock = install({ toFake: ['setTimeout', 'clearTimeout'] });
    try {
      const result = c.patient.delay();
      await next(app, 'task-started');
      clock.tick('01:00:01');
      expect(await result).to.equal('partial');
    } finally {
      clock.uninstall();
    }
    expect((await cache.stats()).entries).to.equal(0);
  });
});
