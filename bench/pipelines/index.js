// Pipelines against a plain loop and two bare Workers. Each is a whole script, timed from its spawn to its exit.
// A module in jobs/ has `loop(input, part, parts)`, `merge(earlier, later, input)` and `pipeline(sources, input)`.
import { strictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { median, printFigure, spread } from '../measure.js';
import { FOLDER, hits, sales, text } from './inputs.js';
import { mergingMsIn } from './merging.js';

const LOOP = 'plain loop';
const BARE = 'bare Workers';
const SCRIPTS = [
  [LOOP, 'with-loop.js'],
  [BARE, 'with-workers.js'],
  ['Lovage', 'with-lovage.js'],
];

/** Where the machine holds bare Workers below a target, this share of their speed meets it. */
const OF_BARE = 0.92;
const MOST_MEGABYTES = 350;

/** `least` is the speed over the plain loop, and `mostSerial` the percentage of the processor time that cannot spread. */
const ROWS = {
  'few-keys': {
    title: '250 MB of JSON lines, filtered and counted by 2,000 keys',
    job: 'count',
    input: (scale) => ({ path: hits(250e6 * scale), field: 'url' }),
    least: 1.7,
    mostSerial: 6,
  },
  'many-keys': {
    title: '250 MB of JSON lines, filtered and counted by 500,000 keys',
    job: 'count',
    input: (scale) => ({ path: hits(250e6 * scale), field: 'user' }),
    least: 1.2,
  },
  zod: {
    title: '250 MB of JSON lines, checked by a zod schema and rewritten to a file',
    job: 'rewrite',
    input: (scale) => ({ path: hits(250e6 * scale), output: join(FOLDER, `output-${process.pid}.jsonl`) }),
    least: 1.6,
    mostSerial: 10,
  },
  words: {
    title: 'The words of 100 MB of text, 50,000 different',
    job: 'words',
    input: (scale) => ({ path: text(100e6 * scale) }),
    least: 1.5,
    mostSerial: 8,
  },
  csv: {
    title: '150 MB of CSV, summed by a column. The loop and the Workers use udsv',
    job: 'csv',
    input: (scale) => ({ path: sales(150e6 * scale) }),
    least: 1.5,
    mostSerial: 10,
  },
  collatz: {
    title: 'range(2e6).map(collatzSteps).sum()',
    job: 'collatz',
    input: (scale) => ({ end: Math.round(2e6 * scale) }),
    least: 1.7,
    mostSerial: 6,
  },
  cheap: {
    title: 'range(1e9) through a cheap map, filter and sum',
    job: 'cheap',
    input: (scale) => ({ end: Math.round(1e9 * scale) }),
    least: 1.5,
    mostSerial: 10,
  },
};

/** The work goes in the environment, which threads see too. */
function runScript(file, work, flags = []) {
  const path = fileURLToPath(new URL(file, import.meta.url));
  // Reading extra certificates can triple the time that Node takes to start.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, BENCH_WORK: JSON.stringify(work) };
  const start = performance.now();
  const printed = execFileSync(process.execPath, [...flags, path], { encoding: 'utf8', env });
  return { seconds: (performance.now() - start) / 1000, ...JSON.parse(printed) };
}

/** Hashes the file that a script wrote, if any, and removes it. */
function takeOutput({ output }) {
  if (output === undefined || !existsSync(output)) return '';
  const hash = createHash('sha1').update(readFileSync(output)).digest('hex');
  rmSync(output);
  return hash;
}

function runRow({ title, job, input: prepare, least, mostSerial }, { rounds, scale }) {
  const input = prepare(scale);
  const runs = Object.fromEntries(SCRIPTS.map(([name]) => [name, []]));
  let expected;
  for (let round = 0; round < rounds; round++) {
    for (const [name, file] of round % 2 ? SCRIPTS.toReversed() : SCRIPTS) {
      const run = runScript(file, { job, input });
      const answer = `${run.answer} ${takeOutput(input)}`;
      expected ??= answer;
      strictEqual(answer, expected, `The answer of ${name} is not the plain loop's.`);
      runs[name].push(run);
    }
  }

  const all = (name, field) => runs[name].map((run) => run[field]);
  const overLoop = (name) => median(all(LOOP, 'seconds')) / median(all(name, 'seconds'));
  console.log(`\n${title}`);
  for (const [name] of SCRIPTS) {
    const seconds = all(name, 'seconds');
    console.log(`  ${name.padEnd(14)}${median(seconds).toFixed(2)} s  ± ${(100 * spread(seconds)).toFixed(0)}%`);
  }
  printFigure(`${BARE} over the ${LOOP}`, overLoop(BARE));
  const isHeld = overLoop(BARE) < least;
  if (isHeld) console.log(`  That is below the target of ${least}, so ${OF_BARE} of it is enough.`);
  printFigure(`Lovage over the ${LOOP}`, overLoop('Lovage'), {
    least: isHeld ? Number((OF_BARE * overLoop(BARE)).toPrecision(3)) : least,
  });
  printFigure('peak memory', Math.max(...all('Lovage', 'megabytes')), { most: MOST_MEGABYTES, unit: ' MB' });
  if (runs.Lovage[0].mainMs === undefined) return;
  const mergingMs = mergingMsIn((flags) => runScript('with-lovage.js', { job, input }, flags));
  takeOutput(input);
  const percentOf = (ms) => (100 * ms) / median(all('Lovage', 'processorMs'));
  printFigure(
    'processor time of the main thread and of merging',
    percentOf(median(all('Lovage', 'mainMs')) + mergingMs),
    {
      most: mostSerial,
      unit: '%',
    },
  );
  printFigure('of merging alone', percentOf(mergingMs), { unit: '%' });
}

function runWaits({ rounds, scale }) {
  console.log('\n16 threads that are up, on a stage that blocks, over the sum of its waits');
  for (const shape of ['evenly', 'slow items together']) {
    const ratios = Array.from({ length: rounds }, () => runScript('waits.js', { shape, scale }).ratio);
    printFigure(shape, median(ratios), { least: 12 });
  }
}

/** A list of `[key, run]`. */
export const pipelineRows = (settings) => [
  ...Object.entries(ROWS).map(([key, row]) => [key, () => runRow(row, settings)]),
  ['waits', () => runWaits(settings)],
];
