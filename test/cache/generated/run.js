// Checks on random programs that the cache gives no stale value after an edit, and that it hits when there was none.
//
//   node test/cache/generated/run.js [--programs 10000] [--seed 1] [--jobs 2] [--threads]
//   node test/cache/generated/run.js --seed 1 --only 42 --keep <folder>
//
// --threads runs each program on a thread, not eagerly. --keep leaves the program in <folder>/before, and with its edit
// and the cache of the earlier runs in <folder>/after. To run either again, start driver.js from inside it, with the
// time zone and the locale that batch.js sets.
import { parseArgs } from 'node:util';
import { soak } from './soak.js';

const text = { type: 'string' };
const { values: flags } = parseArgs({
  options: { programs: text, seed: text, jobs: text, only: text, keep: text, threads: { type: 'boolean' } },
});

function whole(name, least, fallback) {
  if (flags[name] === undefined) return fallback;
  const number = Number(flags[name]);
  if (!Number.isInteger(number) || number < least) throw new Error(`--${name} takes a whole number from ${least} up.`);
  return number;
}

if (flags.keep && flags.only === undefined) throw new Error('--keep needs --only, to say which program to keep.');
const started = performance.now();
const { counts, compilers, keys, failures } = await soak({
  ...flags,
  programs: whole('programs', 1, 10_000),
  seed: whole('seed', 0, 1),
  jobs: whole('jobs', 1),
  only: whole('only', 0),
  onFailure: (report) => console.log(`${report}\n`),
});

const print = (title, entries) => {
  console.log([title, ...entries.map(([name, count]) => `${String(count).padStart(7)}  ${name}`), ''].join('\n'));
};
print('Outcomes', Object.entries(counts));
print('Compilers', Object.entries(compilers).sort());
print('Keys', Object.entries(keys));
console.log(`${failures.length} failures in ${Math.round((performance.now() - started) / 1000)} s`);
process.exitCode = failures.length > 0 ? 1 : 0;
