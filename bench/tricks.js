// What each optimisation is worth to a whole script: a copy of dist/ with that one switched off, beside dist/ as it is.
// Usage: node bench/tricks.js
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { median, range } from './measure.js';

const root = fileURLToPath(new URL('..', import.meta.url));

const ROUNDS = 5;

/** Each has a name, a key of probes/script.js, and the text in the build that switches it off when replaced. */
const TRICKS = [
  ['sending jobs ahead', 'map', 'MOST_AHEAD = 4096', 'MOST_AHEAD = 0'],
  ['fused chains', 'chain', 'return canFuse(', 'return false && canFuse('],
  ['reports in the ring', 'map', 'else if (typeof value === "number") this.record(', 'else if (false) this.record('],
  ['nested calls that do not block', 'nested', 'this.credit > 0 ?', 'false ?'],
  ['rows in place of nodes', 'map', 'takesSlices = true', 'takesSlices = false'],
  ["no caller's stack in a burst", 'calls', 'TINY_CALLS = 100', 'TINY_CALLS = Infinity'],
  ['values that stay in the thread', 'buffer', 'task.ignoresResult && task.options', 'false && task.options'],
  ['polling a busy thread', 'short', 'LONGEST_SLACK_MS = 8', 'LONGEST_SLACK_MS = 0'],
  ['streaks', 'map', 'head === PLAIN_START ?', 'false ?'],
  ['spinning before sleep', 'turns', 'SPIN_MS = 0.1', 'SPIN_MS = 0'],
  ['a compiled reader for each shape', 'lists', 'USES_BEFORE_COMPILING = 64', 'USES_BEFORE_COMPILING = -1'],
];

function copyWith(from, to) {
  const copy = mkdtempSync(join(tmpdir(), 'lovage-trick-'));
  for (const path of ['package.json', 'dist', 'bench']) cpSync(join(root, path), join(copy, path), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
  const files = readdirSync(join(copy, 'dist')).map((name) => join(copy, 'dist', name));
  const file = files.find((path) => path.endsWith('.cjs') && readFileSync(path, 'utf8').includes(from));
  if (file === undefined) throw new Error(`The build no longer holds: ${from}`);
  writeFileSync(file, readFileSync(file, 'utf8').replace(from, to));
  return copy;
}

function timeIn(cwd, script) {
  const start = performance.now();
  execFileSync(process.execPath, ['bench/probes/script.js', script], { cwd });
  return performance.now() - start;
}

for (const [name, script, from, to] of TRICKS) {
  const copy = copyWith(from, to);
  try {
    const gains = range(ROUNDS).map(() => timeIn(copy, script) / timeIn(root, script));
    console.log(`${name} (${script}): ${median(gains).toFixed(2)} times as fast with it`);
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}
