// Runs random canvases on three workers while the network, the workers and Redis fail, and checks the promise: a
// workflow that was accepted ends once, with the model's value or a clear error, and nothing runs twice unasked.
// Some are submitted several times under one id, and most that fail are retried.
// The seed fixes the canvases and the order of faults, though not the moments at which they strike.
// Usage: node test/cluster/chaos/run.js [canvases] [seed] [least faults] [most minutes]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { seeded } from '../../chaos/dice.js';
import { auditLogs, auditSuccesses, leftOver, readNotes } from './audit.js';
import { startStage } from './faults.js';
import { canvasMaker, FAILED, mended, model, nodesIn, numbersIn } from './model.js';
import { operator, outcomeOf } from './operations.js';

const [wanted = 150, seed = 1, leastFaults = 0, mostMinutes = 30] = process.argv.slice(2).map(Number);
const AT_ONCE = 24;
/** A canvas that takes this long has hung. */
const HUNG_MS = 180_000;
const EXPECTED_LINES =
  /^lovage: (worker ready|lost Redis|Redis is back|finishing the|cannot run task "newer|task .* failed)/;

const folder = mkdtempSync(join(tmpdir(), 'lovage-chaos-'));
const NOTES = join(folder, 'notes');
const module = fileURLToPath(new URL('./tasks.js', import.meta.url));
const [random, faultRandom] = [seeded(seed), seeded(seed + 1)];
const makeCanvas = canvasMaker(seeded(seed + 2));
const totals = { accepted: 0, refused: 0, values: 0, planned: 0, workerLost: 0, revoked: 0, faults: {} };
Object.assign(totals, { joins: 0, clashes: 0, retries: 0, recovered: 0, notRetryable: 0, summaries: 0 });
const violations = [];
const check = (holds, what) => holds || violations.push(what);
/** What to hold against the notes, once all has ended. */
const expectations = [];
/** The calls that must have run, since a retry gave the value of their canvas. */
const recovered = [];
let submitted = 0;
let faultCount = 0;
let isOver = false;

function finish(more) {
  const seconds = Math.round(performance.now() / 1000);
  console.log(
    JSON.stringify({
      seed,
      seconds,
      ...totals,
      ...more,
      violations: violations.length,
      first: violations.slice(0, 10),
    }),
  );
  rmSync(folder, { recursive: true, force: true });
  process.exit(violations.length > 0 ? 1 : 0);
}

setTimeout(() => finish(check(false, `the run took more than ${mostMinutes} minutes`) && {}), mostMinutes * 60_000);
const stage = await startStage(seeded(seed + 3), module, { NOTES });
Object.assign(process.env, { NOTES, REDIS_URL: stage.submitterUrl });
const clients = [await import(pathToFileURL(module)), await import(`${pathToFileURL(module)}?second`)];
const [{ app, build, mend, noteRetry }] = clients;
for (const client of clients) client.app.on('task-failed', () => {});
const operations = operator({ clients, random: seeded(seed + 4), check, totals, mend, within });

/** Every kind of fault comes once, in random order, before any comes again. */
async function strike() {
  for (let deck = []; !isOver; faultCount++) {
    if (deck.length === 0) deck = Object.keys(stage.faults);
    const [name] = deck.splice(Math.floor(faultRandom() * deck.length), 1);
    await pause(faultRandom() < 0.25 ? 3500 : faultRandom() * 800);
    await stage.faults[name]();
    totals.faults[name] = (totals.faults[name] ?? 0) + 1;
  }
}

async function describeHang(id) {
  const workflow = (await stage.admin.get(`lovage:id:${id}`)) ?? id.slice(0, 21);
  const [rows, state] = [
    await stage.admin.lrange(`lovage:log:${workflow}`, 1, -1),
    await stage.admin.hgetall(`lovage:state:${workflow}`),
  ];
  const fields = Object.entries(state).filter(([name]) => !name.startsWith('entry.'));
  return JSON.stringify({
    fields,
    last: rows.slice(-4).map((row) => row.slice(0, 150)),
    jobs: await stage.admin.keys(`*${workflow}-*`),
  });
}

/** Gives what the promise gives, or `{ hung: true }`. */
async function within(id, promise) {
  const timer = new AbortController();
  const outcome = await Promise.race([promise, pause(HUNG_MS, { hung: true }, timer).catch(() => {})]);
  timer.abort();
  if (outcome.hung) check(false, `${id} hung: ${await describeHang(id)}`);
  return outcome;
}

async function submit(node, stamps) {
  if (stamps.canvas % 5 === 0) return operations.submitThrice(node, stamps);
  const result = build(node).stamp(stamps).delay();
  return { result, outcome: outcomeOf(result), refusal: await result.accepted().catch((error) => error) };
}

async function retry(result, canvas) {
  const runs = [];
  const expected = model(mended(canvas.node), [], runs);
  noteRetry(canvas.node);
  if (await operations.retryToTheEnd(result, canvas, expected)) recovered.push(...runs);
}

async function runOne() {
  const { node, acksLate } = makeCanvas();
  const runs = [];
  const expected = model(node, [], runs);
  const stamps = { canvas: submitted++ };
  const { result, outcome, refusal, checkOthers } = await submit(node, stamps);
  if (refusal) {
    totals.refused++;
    check(refusal.name === 'BrokerError', `a submission failed with ${refusal.stack}`);
    if (!refusal.message.includes('may yet take effect')) expectations.push({ node, runs: [], most: true });
    return pause(300);
  }
  totals.accepted++;
  const isRevoked = random() < 0.05;
  const isRevokedByStamps = isRevoked && stamps.canvas % 2 === 0;
  const revoke = (options) =>
    isRevokedByStamps ? app.revokeByStampedHeaders(stamps, options) : result.revoke(options);
  if (isRevoked) await pause(random() * 100).then(() => revoke({ terminate: random() < 0.5 }));
  const { value, error, hung } = await within(result.id, outcome);
  if (hung) return;
  if (isRevoked && error?.name === 'TaskRevokedError') totals.revoked++;
  else if (!acksLate && error?.name === 'WorkerLostError') totals.workerLost++;
  else if (expected === FAILED && error?.message === 'planned') totals.planned++;
  else if (!error && isDeepStrictEqual(value, expected)) totals.values++;
  else check(false, `${result.id} gave ${error?.stack ?? JSON.stringify(value).slice(0, 200)}`);
  expectations.push({ node, runs, most: !acksLate, least: !error, isRevoked });
  await checkOthers?.({ value, error });
  const isFlat = nodesIn(node).every(({ inner, adds }) => !inner && !adds);
  if (!error && !isRevoked && isFlat) await operations.checkSummary(result.id, numbersIn(node).length);
  if (error && random() < 0.8) await retry(result, { node, acksLate, isRevoked, isRevokedByStamps });
}

function auditRuns({ runsByNumber, runsBeforeRetry }) {
  for (const number of recovered)
    check(runsByNumber.has(number), `call ${number} never ran, and its retry has a value`);
  for (const { node, runs, most, least } of expectations) {
    for (const number of numbersIn(node)) {
      const ran = runsBeforeRetry.get(number) ?? runsByNumber.get(number) ?? 0;
      const modelled = runs.filter((each) => each === number).length;
      check(
        (!most || ran <= modelled) && (!least || ran >= modelled),
        `call ${number} ran ${ran} times, not ${modelled}`,
      );
    }
  }
}

const striking = strike();
await Promise.all(
  Array.from({ length: AT_ONCE }, async () => {
    while ((totals.accepted < wanted || faultCount < leastFaults) && violations.length === 0) await runOne();
  }),
);
isOver = true;
await striking;
for (const until = Date.now() + 60_000; Date.now() < until && (await leftOver(stage.admin)).length > 0; )
  await pause(500);
for (const left of await leftOver(stage.admin)) check(false, `${left} is left over: ${await describeHang(left)}`);
await operations.checkNoBacklog();
for (const client of clients) await client.app.close({ force: true });
for (const { output, child, wasKilled } of stage.everyWorker) {
  check(
    wasKilled || [null, 0].includes(child.exitCode),
    `a worker exited with ${child.exitCode}: ${output.slice(-600)}`,
  );
  for (const line of output.split('\n')) check(line === '' || EXPECTED_LINES.test(line), `a worker said: ${line}`);
}
const notes = readNotes(NOTES);
auditRuns(notes);
const stored = await auditLogs(stage.admin, notes, check);
for (const { node, isRevoked } of expectations) auditSuccesses(node, isRevoked, notes, check);
await stage.stop();
finish(stored);
