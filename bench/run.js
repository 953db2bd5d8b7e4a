// Usage: npm run bench [-- name...]. With no names it runs everything, and draws the chart in docs/.
import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { drawChart } from './chart.js';
import { benchCluster } from './cluster/run.js';
import { median, printFigure, printRace, race } from './measure.js';
import { startPeers } from './peers/index.js';
import { probes } from './probes.js';
import { defineRaces, FASTEST_PEER } from './races.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const CHARTED = ['group', 'calls', 'chain', 'turns', 'objects'];

const names = process.argv.slice(2);
const wanted = (key) => names.length === 0 || names.includes(key);
const machine = `Two threads each, on ${availableParallelism()} cores and Node ${process.versions.node}. Medians of ${ROUNDS} rounds.`;

const peers = startPeers();
const races = defineRaces(peers);
const known = [...races.map(({ key }) => key), ...Object.keys(probes), 'cluster'];
if (names.some((name) => !known.includes(name))) {
  console.error(`The benchmarks are: ${known.join(', ')}.`);
  process.exit(1);
}

console.log(machine);
const charted = [];
for (const { key, title, count, check, contenders, targets, ceiling } of races.filter(({ key }) => wanted(key))) {
  const seconds = await race(contenders, check, ROUNDS);
  const rates = Object.fromEntries(Object.entries(seconds).map(([name, samples]) => [name, count / median(samples)]));
  const rateOf = (name) =>
    name === FASTEST_PEER ? Math.max(...Object.keys(peers.calls).map((peer) => rates[peer])) : rates[name];
  printRace(title, count, seconds);
  for (const [rival, least] of Object.entries(targets))
    printFigure(`Lovage over ${rival}`, rates.Lovage / rateOf(rival), { least });
  if (ceiling) printFigure(ceiling.join(' over '), rates[ceiling[0]] / rates[ceiling[1]]);
  if (CHARTED.includes(key)) charted.push({ title, rates });
}
await peers.close();

for (const [key, probe] of Object.entries(probes)) if (wanted(key)) probe();
if (wanted('cluster')) await benchCluster(ROUNDS);
if (names.length === 0) writeFileSync(new URL('../docs/performance.svg', import.meta.url), drawChart(charted, machine));
