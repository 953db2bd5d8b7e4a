import { isMainThread } from 'node:worker_threads';
import { createApp, group } from 'lovage';
import { reaches } from '../helpers/tasks.js';

export function defineTasks(app) {
  const echo = app.task('echo', (value) => value);
  const boom = app.task('boom', () => Promise.reject(new Error('As planned.')));
  const hold = app.task('hold', (gate) => reaches(gate, 1));
  const add = app.task('add', (sum, amount) => Atomics.add(sum, 0, amount));
  const lazy = () => echo.map([1, 2].values());
  const neverLinks = () => group(boom.s().link(lazy())).settled();
  const bodies = {
    link: () => neverLinks().delay(),
    errback: () => echo.s(1).linkError(lazy()).delay(),
    linkOfMember: () =>
      group([boom.s().link(lazy())].values())
        .settled()
        .delay(),
    frozen: () => lazy().freeze().id,
    refused() {
      try {
        group(echo.map(Array(100).fill(0)), lazy()).delay();
      } catch (error) {
        if (error.name === 'LimitError') return;
      }
      throw new Error('It was not refused.');
    },
    linkOfReplacement: (self) => self.replace(neverLinks()),
    replacesAfter: (self, gate) => reaches(gate, 1).then(() => self.replace(lazy())),
    async dropsIterator() {
      await echo.map(Array(10_000).keys()).iterate().next();
    },
    linksLater(_, gate, sum) {
      hold
        .s(gate)
        .link(group([add.si(sum, 1), add.si(sum, 2)].values()))
        .delay();
    },
  };
  return Object.fromEntries(Object.entries(bodies).map(([name, body]) => [name, app.task(name, { bind: true }, body)]));
}

if (!isMainThread) defineTasks(createApp());
