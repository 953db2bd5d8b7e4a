// Start-up, memory and latency. Each figure comes from a fresh process.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { median, printFigure, range, spread } from './measure.js';
import { QUICK, RUNS } from './settings.js';

function probe(file, ...args) {
  const path = fileURLToPath(new URL(`./probes/${file}.js`, import.meta.url));
  const flags = file === 'scale' || file === 'cache' ? ['--expose-gc'] : [];
  return JSON.parse(execFileSync(process.execPath, [...flags, path, ...args], { encoding: 'utf8' }));
}

const scale = (...args) => probe('scale', ...args);

/** Runs the measurements in turn, and gives each one's samples. */
function interleaved(rounds, ...measurements) {
  const samples = range(rounds).map(() => measurements.map((measure) => measure()));
  return measurements.map((_, i) => samples.map((round) => round[i]));
}

const shown = (samples, unit) =>
  `${Number(median(samples).toPrecision(3))}${unit} ± ${(100 * spread(samples)).toFixed(0)}%`;

/** Runs the cache's probe on a folder that starts empty. */
function withCacheFolder(measure) {
  const folder = mkdtempSync(join(tmpdir(), 'lovage-bench-'));
  try {
    return measure((...args) => probe('cache', folder, ...args));
  } finally {
    rmSync(folder, { recursive: true, maxRetries: 3 });
  }
}

export const probes = {
  cacheMisses() {
    const count = QUICK ? 4000 : 20_000;
    const rounds = withCacheFolder((run) => run('calibrate'));
    const [cold, none] = interleaved(
      RUNS,
      () => withCacheFolder((run) => run('computeWithCache', count, rounds)),
      () => withCacheFolder((run) => run('compute', count, rounds)),
    );
    console.log(
      `\n${count} tasks of 1 ms, start and close included: cold cache ${shown(cold, ' s')}, none ${shown(none, ' s')}`,
    );
    printFigure('time, over that with no cache', median(cold) / median(none), { most: 1.05 });
  },

  cacheHits() {
    const [mapped, called, theirs] = withCacheFolder((run) => {
      run('fill');
      return interleaved(
        RUNS,
        () => run('mapHits'),
        () => run('callHits'),
        () => run('emptyInPiscina'),
      );
    });
    console.log(
      `\n100,000 hits, start included: as a map ${shown(mapped, ' s')}, as calls ${shown(called, ' s')}. ` +
        `As many empty tasks in Piscina: ${shown(theirs, ' s')}`,
    );
    printFigure("a map's rate, over Piscina's", median(theirs) / median(mapped), { least: 1 });
    printFigure("the calls' rate, over Piscina's", median(theirs) / median(called), { least: 1 });
  },

  cacheStream() {
    const count = QUICK ? 100_000 : 500_000;
    console.log(`\nGrowth of the heap over the last four fifths of ${count} cached tasks under for await`);
    withCacheFolder((run) => {
      for (const what of ['misses', 'hits']) printFigure(what, run('stream', count), { most: 5, unit: ' MB' });
    });
  },

  start() {
    const [ours, theirs] = interleaved(
      21,
      () => probe('start-lovage'),
      () => probe('start-piscina'),
    );
    console.log(
      `\nFrom process start to the first result: Lovage ${shown(ours, ' ms')}, Piscina ${shown(theirs, ' ms')}`,
    );
    printFigure("time, over Piscina's", median(ours) / median(theirs), { most: 1.25 });
  },

  queued() {
    const [ours, theirs] = [scale('queued', 100_000), scale('queuedInPiscina', 100_000)];
    console.log(
      `\nMemory for a queued task, with its handle: Lovage ${Math.round(ours)} B, Piscina ${Math.round(theirs)} B`,
    );
    printFigure("bytes, over Piscina's", ours / theirs, { most: 0.5 });
  },

  chord() {
    const runs = interleaved(
      RUNS,
      () => scale('chord', 100_000),
      () => scale('chord', 1_000_000),
    );
    const [small, big] = runs.map((samples) => samples.map(({ microseconds }) => microseconds));
    console.log(`\nA chord's cost for each task: ${shown(small, ' µs')} at 100,000, ${shown(big, ' µs')} at 1,000,000`);
    printFigure('the larger over the smaller', median(big) / median(small), { most: 1.25 });
    printFigure('peak memory', Math.max(...runs[1].map(({ peak }) => peak)), { most: 1024, unit: ' MB' });
  },

  peak() {
    const peakOf = (name) => median(range(RUNS).map(() => probe('peak', name)));
    const ours = peakOf('lovage');
    const beside = QUICK ? '' : `, Piscina batched by hand ${Math.round(peakOf('batched'))} MB`;
    console.log(`\nPeak memory of a map of 1,000,000: Lovage ${Math.round(ours)} MB${beside}`);
    printFigure('peak memory', ours, { most: 250, unit: ' MB' });
  },

  demo() {
    // The example times both ways itself, and fails if their reports differ.
    const path = fileURLToPath(new URL('../examples/folder-report.js', import.meta.url));
    const options = { encoding: 'utf8', env: { ...process.env, LOVAGE_THREADS: '2' } };
    const speedUps = range(RUNS).map(() =>
      Number(/Speed-up: ([\d.]+)x/.exec(execFileSync(process.execPath, [path], options))[1]),
    );
    console.log(`\nnpm start: ${shown(speedUps, ' times a plain loop')}`);
    printFigure('Lovage over one thread', median(speedUps), { least: 1.6 });
  },

  flat() {
    for (const [title, ...args] of [
      ['A lazy source of 5,000,000 through iterate()', 'lazy', 5_000_000],
      ['5,000,000 unawaited tasks in waves', 'waves', 5_000_000],
      ['500 results of 8 MB, each dropped', 'dropped', 500],
    ]) {
      const { early, late, peak } = scale(...args);
      console.log(
        `\n${title}: ${early.toFixed(1)} MB held after a fifth, ${late.toFixed(1)} MB at the end; peak ${Math.round(peak)} MB`,
      );
      printFigure(`growth (${args[0]})`, late - early, { most: 2, unit: ' MB' });
    }
  },

  loop() {
    const [runs] = interleaved(RUNS, () => scale('turns', 1_000_000));
    const of = (field) => runs.map((run) => run[field]);
    console.log(
      `\nThe event loop under a group of 1,000,000: longest turn ${shown(of('longest'), ' ms')}, after ${shown(of('submitting'), ' ms')} to build and submit`,
    );
    printFigure('99% of turns are under', median(of('p99')), { most: 20, unit: ' ms' });
  },

  idle() {
    console.log('\nAn idle pool');
    printFigure('share of one core', 100 * scale('idle'), { most: 0.5, unit: '%' });
  },

  revoke() {
    const [small, big] = interleaved(
      RUNS,
      () => scale('revoke', 100_000),
      () => scale('revoke', 400_000),
    );
    console.log(`\nRevoking queued tasks: ${shown(small, ' ms')} for 100,000, ${shown(big, ' ms')} for 400,000`);
    printFigure('cost for each task, the larger over the smaller', median(big) / 4 / median(small), { most: 1.5 });
    for (const checks of [1, 0]) {
      const [runs] = interleaved(RUNS, () => scale('abort', checks));
      const [rejected, idle] = ['rejected', 'idle'].map((field) =>
        shown(
          runs.map((run) => run[field]),
          ' ms',
        ),
      );
      console.log(
        `  aborting 10,000 busy loops that ${checks ? 'check' : 'ignore'} their signal: rejected after ${rejected}, CPU idle after ${idle}`,
      );
    }
  },

  http() {
    const { chord, sequence } = probe('five-calls');
    console.log(
      `\nFive 200 ms calls and a report: ${shown(chord, ' s')} as a chord, ${shown(sequence, ' s')} in sequence`,
    );
    printFigure('speed-up', median(sequence) / median(chord), { least: 4.5 });
  },
};
