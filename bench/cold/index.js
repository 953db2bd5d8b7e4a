// Whole scripts, timed from outside: from the start of the process to its exit.
import { strictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BY_HAND, PLAIN_LOOP } from '../names.js';
import { overPiscina } from '../races/common.js';
import { QUICK, RUNS } from '../settings.js';
import { installedScripts, jsonLines } from './inputs.js';
import { hashAll, tallyAll } from './read.js';

const row = (job, what, least, input, batch) => ({
  key: `cold-${job}`,
  title: `A whole script from a cold start: ${what}`,
  targets: { ...overPiscina(least), [PLAIN_LOOP]: undefined },
  job,
  input,
  batch,
});

export const coldRows = [
  row('add', '50,000 additions', 5.5, () => '50000', 500),
  row('json', '100,000 JSON lines', 4.5, jsonLines, 500),
  row('acorn', "acorn's trees for 300 real files", 1, installedScripts(300), 8),
  row('words', 'a Map of words for each of 2,000 real files', 0.9, installedScripts(2000), 8),
];

function runScript(job, file, ...args) {
  const path = fileURLToPath(new URL(file, import.meta.url));
  const env = { ...process.env, BENCH_JOB: job };
  return execFileSync(process.execPath, [path, ...args], { encoding: 'utf8', env }).trim();
}

/** What a plain loop gives. */
async function expectedOf(job, input) {
  const { default: work, source, tally } = await import(`./jobs/${job}.js`);
  const values = [];
  for await (const item of source(input)) values.push(work(item));
  return { count: values.length, checksum: await tallyAll(values, tally), hash: await hashAll(values) };
}

/** Gives the seconds that each script took in each round. Each run's checksum is checked. */
export async function runCold({ job, input: prepare, batch }) {
  const folder = mkdtempSync(join(tmpdir(), 'lovage-bench-'));
  try {
    const input = prepare(folder);
    const { count, checksum, hash } = await expectedOf(job, input);
    strictEqual(runScript(job, 'with-lovage.js', input, 'hash'), hash);
    const scripts = Object.entries({
      Lovage: ['with-lovage.js', input],
      Piscina: ['with-peer.js', input, 'piscina'],
      [PLAIN_LOOP]: ['with-loop.js', input],
      poolifier: ['with-peer.js', input, 'poolifier'],
      [BY_HAND]: ['with-peer.js', input, 'batched', batch],
    }).slice(0, QUICK ? 3 : undefined);
    const seconds = Object.fromEntries(scripts.map(([name]) => [name, []]));
    for (let round = 0; round < RUNS; round++) {
      for (const [name, command] of round % 2 ? scripts.toReversed() : scripts) {
        const start = performance.now();
        const printed = runScript(job, ...command);
        seconds[name].push((performance.now() - start) / 1000);
        strictEqual(printed, checksum, `The checksum of ${name} is wrong.`);
      }
    }
    return { count, seconds };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
