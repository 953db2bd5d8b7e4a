// Plays random rounds, each on a fresh app, and checks what Lovage promises. README.md has the flags and the design.
import '../helpers/thread-end-race.js';
import { parseArgs } from 'node:util';
import { threadsStarted } from './checks/leftovers.js';
import { optionalFeatures } from './dice.js';
import { drawRound } from './draw-round.js';
import { Count, clearLedger, count, pulse, violate, violations } from './ledger.js';
import { outline } from './nodes.js';
import { playRound } from './play-round.js';

const STUCK_SECONDS = 20;

const text = { type: 'string' };
const { values: flags } = parseArgs({
  options: {
    ...{ seed: text, round: text, repeat: text, size: text, canvases: text, seconds: text, with: text, without: text },
    ...{ 'keep-going': { type: 'boolean' }, verbose: { type: 'boolean' } },
  },
});
const seed = Number(flags.seed ?? 1);
const leftOut = flags.without?.split(',') ?? [];
const wanted = flags.with?.split(',') ?? [];
const unknown = [...leftOut, ...wanted].find((name) => !optionalFeatures.includes(name));
if (unknown) throw new Error(`There is no feature "${unknown}". They are: ${optionalFeatures.join(', ')}.`);

const totals = { seed, rounds: 0, canvases: 0, runs: 0, retries: 0, losses: 0, violations: 0 };
/** By their names in `totals`, the counters that are kept for a whole canvas. */
const OPERATIONS = {
  resultRetries: 'retries',
  refused: 'retriesRefused',
  recovered: 'recoveries',
  duplicates: 'duplicates',
};
let current;

function printViolations() {
  const { plan, canvases, audience, ending, lanes } = current;
  const found = violations();
  totals.violations += found.length;
  if (found.length === 0) return;
  console.log(`Seed ${seed}, round ${plan.round}: ${lanes} at once, ${audience.name}, ${ending.name}`);
  console.log(`  ${JSON.stringify(plan.config)}`);
  const shown = new Set();
  for (const { number, message } of found) {
    const canvas = canvases.findLast(({ first }) => first <= number);
    console.log(`- ${canvas ? `canvas ${canvas.index}, node ${number}: ` : ''}${message}`);
    if (!canvas || shown.has(canvas)) continue;
    shown.add(canvas);
    const { isApplied, disturbance, moment, retry } = canvas;
    const how = [isApplied && 'applied', `${disturbance.key} ${moment.key}`, retry?.name].filter(Boolean).join(', ');
    console.log(`    ${how}: ${outline(canvas.root).slice(0, 2000)}`);
  }
  const same = ['size', 'without'].map((name) => (flags[name] ? ` --${name} ${flags[name]}` : '')).join('');
  console.log(`Again: node --expose-gc test/chaos/run.js --seed ${seed} --round ${plan.round} --repeat 20${same}\n`);
}

function finish() {
  const seconds = Math.round(performance.now() / 1000);
  const { user, system } = process.cpuUsage();
  const cpuSeconds = Math.round((user + system) / 1e6);
  console.log(JSON.stringify({ ...totals, threads: threadsStarted(), seconds, cpuSeconds }));
  process.exit(totals.violations > 0 ? 1 : 0);
}

/** For what leaves the process in no state to go on. */
function abandon(why) {
  violate(undefined, `${why}, while waiting for ${current.waitsFor ?? 'the readers'}`);
  for (const { root, isPlaying } of current.canvases) if (isPlaying) violate(root, 'it has not settled');
  printViolations();
  finish();
}

function watchProcess() {
  let [lastPulse, stillFor] = [pulse(), 0];
  setInterval(() => {
    stillFor = pulse() === lastPulse ? stillFor + 1 : 0;
    lastPulse = pulse();
    if (stillFor === STUCK_SECONDS) abandon(`nothing has happened for ${STUCK_SECONDS} s`);
  }, 1000).unref();
  process.on('beforeExit', () => abandon('the process was about to exit'));
  process.on('uncaughtException', (error) => abandon(`the main thread crashed with ${error?.stack ?? error}`));
  process.on('warning', (warning) => {
    // Groups are drawn with generators in them, and read for the values that those return.
    if (warning.code !== 'LOVAGE_YIELDS_DROPPED') violate(undefined, `Node warned: ${warning.stack}`);
  });
  // Lovage writes the failures that nothing reads there, and many are planned.
  if (!flags.verbose) process.stderr.write = (...args) => args.find((arg) => typeof arg === 'function')?.() ?? true;
}

function isDone() {
  if (totals.violations > 0 && !flags['keep-going']) return true;
  if (flags.repeat) return totals.rounds >= Number(flags.repeat);
  if (flags.seconds) return performance.now() >= Number(flags.seconds) * 1000;
  return totals.canvases >= Number(flags.canvases ?? 1);
}

watchProcess();
for (let round = Number(flags.round ?? 0); !isDone(); round += flags.repeat ? 0 : 1) {
  clearLedger();
  current = drawRound(seed, round, { leftOut, size: Number(flags.size ?? Infinity) });
  if (!wanted.every((name) => current.drawn.has(name))) continue;
  const startedAt = performance.now();
  await playRound(current);
  printViolations();
  totals.rounds++;
  totals.canvases += current.canvases.length;
  for (const { number } of current.canvases.flatMap(({ nodes }) => nodes)) {
    totals.runs += count(number, Count.runs);
    totals.retries += count(number, Count.retriesAsked);
    totals.losses += count(number, Count.losses);
  }
  for (const [name, field] of Object.entries(OPERATIONS))
    totals[name] = current.canvases.reduce((sum, { first }) => sum + count(first, Count[field]), totals[name] ?? 0);
  if (flags.verbose) {
    console.log(`Round ${round} took ${Math.round(performance.now() - startedAt)} ms. ${JSON.stringify(totals)}`);
  }
}
finish();
