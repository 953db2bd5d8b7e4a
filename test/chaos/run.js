// Runs random canvases on real threads under revokes, deaths, time limits and retries, and checks the promise:
// every task ends in exactly one final state, every result settles, nothing runs twice unless it asked to,
// and nothing is left behind. Usage: node --expose-gc test/chaos/run.js [canvases] [seed] [least deaths]
import { getEventListeners, once } from 'node:events';
import { canvasMaker, seeded } from './canvases.js';
import { app, build, FIELDS, MAX_RETRIES, RETRIES_ASKED, RUNS } from './tasks.js';

const [wanted = 200, seed = 1, leastDeaths = 0] = process.argv.slice(2).map(Number);
const AT_ONCE = 8;
const random = seeded(seed);
const calls = [];
const makeCanvas = canvasMaker(seeded(seed + 1), calls);
const counts = new Int32Array(new SharedArrayBuffer(4 * FIELDS * 2_000_000));
const totals = { canvases: 0, tasks: 0, revokes: 0, deaths: 0, timeLimits: 0, retries: 0 };
const violations = [];
const check = (holds, what) => holds || violations.push(what);
const count = (number, field) => Atomics.load(counts, number * FIELDS + field);

const seen = new Map();
const outcomes = [];
let threads = 0;
let lastEventAt = performance.now();
/** Called with each event, so that revokes fall at every kind of moment. */
const ambushes = new Set();

function on(event, listener) {
  app.on(event, (payload) => {
    lastEventAt = performance.now();
    listener(payload, seen.get(payload.id));
    for (const ambush of ambushes) ambush();
  });
}

on('task-sent', ({ id }, task) => {
  check(task === undefined, `${id} was sent twice`);
  seen.set(id, { starts: 0 });
  totals.tasks++;
});
on('task-started', ({ id }, task) => check(++task.starts && !task.end, `${id} started after it had ended`));
on('task-retried', () => totals.retries++);
for (const end of ['succeeded', 'failed', 'revoked']) {
  on(`task-${end}`, ({ id, error, skipped, result }, task) => {
    check(task.end === undefined, `${id} ${task.end} and then ${end}`);
    Object.assign(task, { end, neverReached: skipped && end === 'failed' });
    if (error?.name === 'TimeLimitExceeded' && !skipped) totals.timeLimits++;
    // A node keeps its result, so a result that is collected shows that its node was.
    if (result?.number !== undefined) outcomes.push(new WeakRef(result));
  });
}
on('worker-online', () => threads++);
on('worker-offline', () => {
  threads--;
  totals.deaths++;
});

const shared = new AbortController();

async function runOne() {
  const own = new AbortController();
  const result = build(makeCanvas(), counts).applyAsync({ signal: random() < 0.5 ? own.signal : shared.signal });
  let eventsLeft = random() < 0.35 ? Math.floor(random() * 30) : Infinity;
  const options = { terminate: random() < 0.5 };
  const ways = [
    () => result.revoke(options),
    () => own.abort(),
    () => result.root.revoke(options),
    () => {
      const live = result.ids().filter((id) => !seen.get(id)?.end);
      if (live.length > 0) app.revoke(live[Math.floor(random() * live.length)], options);
    },
  ];
  const ambush = () => {
    if (eventsLeft-- > 0) return;
    ambushes.delete(ambush);
    totals.revokes++;
    const revoke = ways[Math.floor(random() * ways.length)];
    if (random() < 0.5) revoke();
    else setImmediate(revoke);
  };
  ambushes.add(ambush);
  await result.get({ propagate: false });
  ambushes.delete(ambush);
  check(['SUCCESS', 'FAILURE', 'REVOKED'].includes(result.state), `${result.id} settled as ${result.state}`);
}

function checkRuns() {
  for (const { node, parent, isErrback } of calls) {
    const { number, acksLate } = node;
    const runs = count(number, RUNS);
    // An errback is made once for each time its task is made, or for each task of that task's replacement.
    if (isErrback && parent.node.does === 'replace') continue;
    const made = parent ? Math.max(count(parent.node.number, RUNS), isErrback ? 1 : 0) : 1;
    if (isErrback && parent.parent) continue;
    const allowed = (isErrback ? 1 : made) * (acksLate ? 1 + MAX_RETRIES : 1) + count(number, RETRIES_ASKED);
    check(runs <= allowed, `call ${number} (${node.does}) ran ${runs} times, and may run ${allowed}`);
    const task = seen.get(node.options.taskId);
    if (task?.end === 'succeeded') check(runs > 0, `call ${number} succeeded without running`);
    if (task?.neverReached || (task === undefined && node.options.taskId))
      check(runs === 0, `call ${number} ran, unreached`);
    if (task?.end === 'succeeded' || task?.end === 'failed') check(runs <= task.starts, `call ${number} ran unseen`);
  }
  for (const [id, { end }] of seen) check(end !== undefined, `${id} never ended`);
}

async function checkLeftovers() {
  const { active, reserved, scheduled, queues } = app.inspect();
  const pending = Object.values(queues).some((queue) => queue.pending > 0);
  check(active.length + reserved.length + scheduled.length === 0 && !pending, 'tasks are left in the app');
  check(getEventListeners(shared.signal, 'abort').length === 0, 'a listener is left on a signal');
  const { deaths } = totals;
  await app.close();
  totals.deaths = deaths;
  check(threads === 0, `${threads} threads are left`);
  await new Promise((resolve) => setImmediate(resolve));
  check(!process.getActiveResourcesInfo().includes('Timeout'), 'a timer is left');
  // Anything else that kept the process alive would trip the watchdog.
  await once(process, 'beforeExit');
  globalThis.gc();
  const kept = outcomes.filter((ref) => ref.deref() !== undefined).length;
  check(kept === 0, `${kept} graph nodes are still reachable`);
}

function finish() {
  console.log(JSON.stringify({ seed, ...totals, violations: violations.length, first: violations.slice(0, 10) }));
  process.exit(violations.length > 0 ? 1 : 0);
}

setInterval(() => {
  if (performance.now() - lastEventAt < 15_000) return;
  const { active, reserved } = app.inspect();
  const stuck = [active, reserved].map((list) =>
    list.slice(0, 5).map(({ id, queue, args }) => [id, queue, args.at(-2)?.does]),
  );
  violations.unshift(`nothing has happened for 15 s; active and reserved: ${JSON.stringify(stuck)}`);
  finish();
}, 1000).unref();

await Promise.all(
  Array.from({ length: AT_ONCE }, async () => {
    while (totals.canvases < wanted || totals.deaths < leastDeaths) await runOne(totals.canvases++);
  }),
);
await app.idle();
await checkLeftovers();
checkRuns();
finish();
