// Measurements that need a process to themselves. Usage: node --expose-gc scale.js <name> [size]. Prints JSON.
import { strictEqual } from 'node:assert';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as pause } from 'node:timers/promises';
import { chord, group } from 'lovage';
import { assertEach, range } from '../measure.js';
import { add, app, burn, large, sum } from '../tasks.js';
import { peakMemory } from './peak-memory.js';

const MB = 2 ** 20;

function held() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

async function bytesEach(count, submit) {
  const before = held();
  const handles = range(count).map(submit);
  const after = held();
  assertEach(await Promise.all(handles), count, (i) => i + 1);
  return (after - before) / count;
}

/** Memory that is held after a fifth of the work and at its end, and the most that the process had. */
async function growth(work) {
  const marks = [];
  await work(() => marks.push(held() / MB));
  return { early: marks[0], late: marks[1], peak: peakMemory() };
}

function* count(length) {
  for (let i = 0; i < length; i++) yield i;
}

const chordOf = (size) =>
  chord(
    range(size).map((n) => add.s(n, 1)),
    sum.s(),
  ).delay();

const probes = {
  queued: (size) => bytesEach(size, (n) => add.delay(n, 1)),

  async queuedInPiscina(size) {
    const { Piscina } = await import('piscina');
    const pool = new Piscina({
      filename: new URL('../peers/default-export.js', import.meta.url).href,
      minThreads: 2,
      maxThreads: 2,
    });
    await pool.run(['add', 0, 0]);
    return bytesEach(size, (n) => pool.run(['add', n, 1]));
  },

  async chord(size) {
    for (const _ of range(3)) await chordOf(20_000);
    const start = performance.now();
    strictEqual(await chordOf(size), (size * (size + 1)) / 2);
    return { microseconds: ((performance.now() - start) * 1000) / size, peak: peakMemory() };
  },

  lazy: (size) =>
    growth(async (mark) => {
      let [seen, total] = [0, 0];
      for await (const value of add
        .starmap(
          (function* () {
            for (const n of count(size)) yield [n, 1];
          })(),
        )
        .iterate()) {
        total += value;
        if (++seen === size / 5 || seen === size) mark();
      }
      strictEqual(total, (size * (size + 1)) / 2);
    }),

  waves: (size) =>
    growth(async (mark) => {
      const before = app.inspect().tasks.add.succeeded;
      for (let wave = 1; wave <= 100; wave++) {
        for (const n of count(size / 100)) add.delay(n, 1);
        await app.idle();
        if (wave === 20 || wave === 100) mark();
      }
      strictEqual(app.inspect().tasks.add.succeeded - before, size);
    }),

  dropped: (size) =>
    growth(async (mark) => {
      for (let n = 1; n <= size; n++) {
        strictEqual((await large.delay(n % 256)).at(-1), n % 256);
        if (n === size / 5 || n === size) mark();
      }
    }),

  async turns(size) {
    const delays = monitorEventLoopDelay({ resolution: 1 });
    const start = performance.now();
    const result = group(range(size).map((n) => add.s(n, 1))).delay();
    const submitting = performance.now() - start;
    delays.enable();
    const values = await result;
    delays.disable();
    assertEach(values, size, (i) => i + 1);
    return { p99: delays.percentile(99) / 1e6, longest: delays.max / 1e6, submitting };
  },

  async idle() {
    await add.starmap(range(1000).map((n) => [n, 1])).delay();
    await pause(500);
    return busyShare(2000);
  },

  async revoke(size) {
    app.pause();
    const result = burn.map(range(size)).delay();
    const start = performance.now();
    result.revoke();
    await result.get({ propagate: false, timeout: '1m' }).then(() => app.idle());
    return performance.now() - start;
  },

  async abort(checks) {
    const { spin } = await import('./stubborn.js');
    const controller = new AbortController();
    const result = group(range(10_000).map(() => spin.s(checks === 1))).applyAsync({ signal: controller.signal });
    await pause(700);
    const start = performance.now();
    controller.abort();
    strictEqual(await result.catch((error) => error.name), 'TaskRevokedError');
    const rejected = performance.now() - start;
    while ((await busyShare(10)) > 0.3);
    return { rejected, idle: performance.now() - start - 10 };
  },
};

async function busyShare(milliseconds) {
  const before = process.cpuUsage();
  await pause(milliseconds);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 / milliseconds;
}

const [name, size] = process.argv.slice(2);
await group(add.s(1, 1), add.s(1, 1)).delay();
console.log(JSON.stringify(await probes[name](Number(size))));
process.exit();
