// The pipelines of these tests. Threads import this file, and so do a broker's workers.
import { appendFileSync, existsSync, writeFileSync } from 'node:fs';
import { threadId } from 'node:worker_threads';
import { createApp } from 'lovage';
import { csv, files, from, jsonLines, lines, range } from 'lovage/pipeline';
import { buildPlan } from './plans.js';

const sources = { csv, jsonLines, lines };
const here = `${process.pid}.${threadId}`;

class Flaky extends Error {}

/** Fails the first time that it is called with this file. */
function onlyOnce(mark, fail) {
  if (existsSync(mark)) return;
  writeFileSync(mark, '');
  fail();
}

export function define(app) {
  const numbers = app.pipeline('pipe.numbers', (end) => range(end));
  return {
    numbers,
    planned: app.pipeline('pipe.planned', buildPlan),
    total: app.pipeline('pipe.total', (items) => from(items).sum()),
    twice: app.task('pipe.twice', (n) => 2 * n),
    read: app.pipeline('pipe.read', (kind, input, options) => sources[kind](input, options)),
    places: app.pipeline('pipe.places', (kind, input) => sources[kind](input).map((_, at) => [at.file, at.line])),
    lenient: app.pipeline('pipe.lenient', (kind, path) =>
      sources[kind](path, {
        onError: (error, text, at) => (text.includes('drop') ? undefined : [error.name, text, at.line]),
      }),
    ),
    listed: app.pipeline('pipe.listed', (folder, glob) => files(folder, { glob })),
    linesIn: app.pipeline('pipe.linesIn', (folder, glob) => lines(files(folder, { glob }))),
    write: app.pipeline('pipe.write', (ending, items, path, options) =>
      from(items)
        .map((item) => (item === 'boom' ? JSON.parse(item) : item))
        [ending](path, options),
    ),
    search: app.pipeline('pipe.search', (wanted) => range(1e13).find((n) => n === wanted)),
    distinct: app.pipeline('pipe.distinct', () => {
      const seen = new Set();
      return range(600)
        .filter((n) => !seen.has(n % 2) && seen.add(n % 2))
        .count();
    }),
    builds: app.pipeline('pipe.builds', async (log, items) => {
      appendFileSync(log, `${here}\n`);
      return from(items.reverse()).map((item) => Object.assign(item, { seen: true }));
    }),
    logged: app.pipeline('pipe.logged', (log) =>
      range(1e13).map((n) => {
        appendFileSync(log, '.');
        return [n, 'x'.repeat(100_000)];
      }),
    ),
    flaky: app.pipeline('pipe.flaky', { autoretryFor: [Flaky], defaultRetryDelay: 0, maxRetries: 1 }, (mark, always) =>
      range(100).sum((n) => {
        const fail = () => {
          throw new Flaky('not now');
        };
        if (n === 70) always ? fail() : onlyOnce(mark, fail);
        return n;
      }),
    ),
    changing: app.pipeline('pipe.changing', { autoretryFor: [Error], defaultRetryDelay: 0 }, (mark, items) =>
      from(items).map((item, { index }) => {
        item.n *= 2;
        if (index === 1) onlyOnce(mark, () => JSON.parse(''));
        return item.n;
      }),
    ),
    stuck: app.pipeline('pipe.stuck', () =>
      range(8).map(() => {
        for (;;);
      }),
    ),
    crashing: app.pipeline('pipe.crashing', { acksLate: true }, (mark) =>
      range(100).sum((n) => {
        if (n === 70) onlyOnce(mark, () => process.exit(1));
        return n;
      }),
    ),
    outer: app.task('pipe.outer', async (end) => {
      const seen = [];
      for await (const n of numbers.s(end)) seen.push(n);
      return [seen, await numbers.delay(end)];
    }),
    noPipeline: app.pipeline('pipe.noPipeline', () => [1, 2]),
  };
}

define(createApp());
