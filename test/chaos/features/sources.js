// Where a group or map gets its items. `open(items, watch)` gives the iterable; `watch` checks how it is read.
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { table } from '../dice.js';

function* generate(items, watch, fails = false) {
  watch.opened();
  try {
    for (const item of items) {
      watch.read();
      yield item;
    }
    if (fails) throw watch.failure();
  } finally {
    watch.closed();
  }
}

async function* generateLater(items, watch, { gaps = false, fails = false } = {}) {
  let count = 0;
  for (const item of generate(items, watch, fails)) {
    if (gaps && count++ % 7 === 0) await nextTurn();
    yield item;
  }
}

/** Yields one array again and again, as a parser that keeps its buffer would. */
function* reuse(items, watch) {
  const reused = [];
  for (const item of generate(items, watch)) {
    if (Array.isArray(item)) reused.splice(0, Infinity, ...item);
    yield Array.isArray(item) ? reused : item;
    reused.length = 0;
  }
}

async function* cleanUpSlowly(items, watch) {
  watch.opened();
  try {
    yield* generateLater(items, { ...watch, opened() {}, closed() {} });
  } finally {
    await nextTurn();
    watch.closed();
  }
}

export const SOURCES = table('source', {
  array: { weight: 60 },
  generator: { weight: 15, open: generate },
  asyncGenerator: { weight: 8, isAsync: true, open: generateLater },
  slowGenerator: { weight: 6, isAsync: true, open: (items, watch) => generateLater(items, watch, { gaps: true }) },
  reusing: { weight: 3, open: reuse },
  slowToClose: { weight: 3, isAsync: true, open: cleanUpSlowly },
  stream: { weight: 3, isAsync: true, open: (items, watch) => Readable.from(generate(items, watch)) },
  // These throw after their last item.
  failing: { weight: 1, fails: 'Error', open: (items, watch) => generate(items, watch, true) },
  failingLater: {
    weight: 1,
    isAsync: true,
    fails: 'Error',
    open: (items, watch) => generateLater(items, watch, { fails: true }),
  },
});
