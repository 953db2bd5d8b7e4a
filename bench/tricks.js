// What each optimisation is worth: a copy of dist/ with that one switched off, beside a copy as it is.
// Usage: node bench/tricks.js
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

const TRICKS = [
  ['sending jobs ahead', 'map', 'MOST_AHEAD = 4096', 'MOST_AHEAD = 0'],
  ['slices', 'map', 'takesSlices = true', 'takesSlices = false'],
  ['streaks', 'ordered', 'head === PLAIN_START ?', 'false ?'],
  ['fused chains', 'chain', 'source.canFollow(task, next)', 'false'],
  ['values that stay in the thread', 'buffer', 'task.ignoresResult && task.options', 'false && task.options'],
  ['reports in the ring', 'map', 'else if (typeof value === "number") this.record(', 'else if (false) this.record('],
  ['polling a busy thread', 'short', 'LONGEST_SLACK_MS = 8', 'LONGEST_SLACK_MS = 0'],
  ['spinning before sleep', 'turns', '? 0.3 : 0.1;', '? 0.3 : 0;'],
  ['specimens', 'map', 'BURST = 100', 'BURST = Infinity'],
];

function timeWith(race, from = '', to = '') {
  const copy = mkdtempSync(join(tmpdir(), 'lovage-trick-'));
  try {
    for (const path of ['package.json', 'dist', 'bench'])
      cpSync(join(root, path), join(copy, path), { recursive: true });
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
    const files = readdirSync(join(copy, 'dist')).map((name) => join(copy, 'dist', name));
    const file = files.find((path) => path.endsWith('.js') && readFileSync(path, 'utf8').includes(from));
    if (file === undefined) throw new Error(`The build no longer holds: ${from}`);
    writeFileSync(file, readFileSync(file, 'utf8').replace(from, to));
    return Number(execFileSync(process.execPath, ['--expose-gc', 'bench/probes/rate.js', race], { cwd: copy }));
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

for (const [name, race, from, to] of TRICKS) {
  console.log(`${name} (${race}): ${(timeWith(race, from, to) / timeWith(race)).toFixed(2)} times as fast with it`);
}
