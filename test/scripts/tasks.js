import { createApp, maybeSignature } from 'lovage';
import { bump, reaches } from '../helpers/cells.js';

function* find(text, word) {
  for (const line of text.split('\n')) if (line.includes(word)) yield line;
}

function define(app) {
  const t = {};
  const task = (name, ...rest) => {
    t[name] = app.task(name, ...rest);
  };
  task('echo', (value) => value);
  task('args', (...args) => args);
  task('sum', (list) => list.reduce((a, b) => a + b, 0));
  task('parse', function parseNumber(text) {
    if (!/^\d+$/.test(text)) throw new SyntaxError('not a number');
    return Number(text);
  });
  task('trim', (text) => text.trim());
  task('parseAll', (texts) => t.parse.map(texts).delay());
  task('replaceWithParse', { bind: true }, (self, text) => self.replace(t.parse.s(`${text}!`)));
  task('find', find);
  task('findWrapped', (text, word) => find(text, word));
  task('findLater', async (text, word) => find(await text, word));
  task('loopOver', async (json) => {
    const values = [];
    for await (const value of maybeSignature(json, app).iterate({ ordered: true })) values.push(value);
    return values;
  });
  task('count', (counter) => bump(counter));
  task('hold', (gate) => reaches(gate, 1));
  task('write', async (cells) => {
    bump(cells, 0);
    await reaches(cells, 1, 1);
    bump(cells, 2);
  });
  task('never', (cells) => new Promise(() => bump(cells)));
  task('retryOnce', { bind: true }, (self, n) =>
    self.request.retries ? n : self.retry({ countdown: '90s', args: [n + 1] }),
  );
  return t;
}

define(createApp());

/** Turns a `start` into one whose app has these tasks, and no others. */
export const withTasks = (open) => (config) => {
  const { app } = open({ include: [import.meta.url], ...config }, { define: false });
  return { app, t: define(app) };
};
