// Usage: node bench/pipelines/run.js [row...] [--rounds N] [--scale F]
// The scale multiplies the size of each input. The targets are for a scale of 1.
import { parseArgs } from 'node:util';
import { RUNS } from '../settings.js';
import { beginRow, printSummary } from '../summary.js';
import { pipelineRows } from './index.js';

const { values, positionals: names } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: `${RUNS}` }, scale: { type: 'string', default: '1' } },
});
const rounds = Number(values.rounds);
const scale = Number(values.scale);
const rows = new Map(pipelineRows({ rounds, scale }));

if (!Number.isInteger(rounds) || rounds < 1 || !(scale > 0) || names.some((name) => !rows.has(name))) {
  console.error('Usage: node bench/pipelines/run.js [row...] [--rounds N] [--scale F]');
  console.error(`Rows: ${[...rows.keys()].join(', ')}`);
  process.exit(1);
}

console.log(`Node ${process.versions.node}. Medians of ${rounds} rounds, at a scale of ${scale}.`);
const chosen = names.length > 0 ? names : [...rows.keys()];
for (const name of chosen) {
  beginRow(name);
  await rows.get(name)();
}
if (chosen.length > 1) printSummary();
