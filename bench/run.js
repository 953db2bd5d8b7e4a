// Usage: npm run bench [-- name...], where a name is a row or a family of rows.
// With no names it runs everything. A run with all of the chart's rows draws it in docs/.
// settings.js has the environment variables.
import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { CHARTED, drawChart } from './chart.js';
import { benchCluster } from './cluster/run.js';
import { coldRows, runCold } from './cold/index.js';
import { median, printFigure, printRace } from './measure.js';
import { FASTEST_PEER, POOLS } from './names.js';
import { definePeers } from './peers/index.js';
import { pipelineRows } from './pipelines/index.js';
import { probes } from './probes.js';
import { defineRaces, runRace } from './races/index.js';
import { QUICK, ROUNDS, RUNS } from './settings.js';
import { beginRow, printSummary } from './summary.js';
import { threadRows } from './threads/index.js';

const peers = definePeers();
const results = new Map();

function report({ key, title, targets, ceiling = [], pools = POOLS }, { count, seconds }) {
  const rates = Object.fromEntries(Object.entries(seconds).map(([name, samples]) => [name, count / median(samples)]));
  results.set(key, { title, rates });
  printRace(title, count, seconds);
  for (const [rival, least] of Object.entries(targets)) {
    // A rival that sat this run out has no rate.
    const rate = rival === FASTEST_PEER ? Math.max(...pools.map((name) => rates[name])) : rates[rival];
    if (rate > 0) printFigure(`Lovage over ${rival}`, rates.Lovage / rate, { least });
  }
  if (ceiling[0] in rates) printFigure(ceiling.join(' over '), rates[ceiling[0]] / rates[ceiling[1]]);
}

const timedBy = (measure) => (row) => [row.key, async () => report(row, await measure(row))];

/** Each family is a list of `[key, run]`. */
const families = {
  cold: coldRows.map(timedBy(runCold)),
  ...Object.fromEntries(Object.entries(defineRaces(peers)).map(([name, rows]) => [name, rows.map(timedBy(runRace))])),
  threads: threadRows,
  pipelines: pipelineRows({ rounds: RUNS, scale: 1 }),
  probes: Object.entries(probes),
  broker: [['cluster', () => benchCluster(ROUNDS)]],
};

const names = process.argv.slice(2);
const rows = Object.entries(families).flatMap(([family, list]) => list.map(([key, run]) => ({ family, key, run })));
const isNamed = ({ family, key }, name) => name === family || name === key;
const unknown = names.find((name) => !rows.some((row) => isNamed(row, name)));
if (unknown !== undefined) {
  console.error(`There is no benchmark "${unknown}". Name a family or its rows:`);
  for (const [family, list] of Object.entries(families))
    console.error(`  ${family}: ${list.map(([key]) => key).join(', ')}`);
  process.exit(1);
}

const machine = `Two threads each, on ${availableParallelism()} cores and Node ${process.versions.node}. Medians of ${ROUNDS} rounds, or of ${RUNS} for a whole process.`;
console.log(machine);
if (!QUICK) {
  console.log(
    'Peers other than Piscina sit out every second round. In rows of many tiny calls, poolifier, tinypool and',
  );
  console.log('workerpool get only the first 2,000 or 5,000 items, which does not lower their rates.');
}

const chosen = rows.filter((row) => names.length === 0 || names.some((name) => isNamed(row, name)));
for (const { family, key, run } of chosen) {
  // The peers' threads end before anything else is measured.
  if (['threads', 'pipelines', 'probes', 'broker'].includes(family)) await peers.close();
  beginRow(key);
  await run();
}
await peers.close();

if (chosen.length > 1) printSummary();
if (CHARTED.every((key) => results.has(key)) && !QUICK) {
  const charted = CHARTED.map((key) => results.get(key));
  writeFileSync(new URL('../docs/performance.svg', import.meta.url), drawChart(charted, machine));
}
