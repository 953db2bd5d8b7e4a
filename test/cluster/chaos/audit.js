// After a run, holds what Redis has against the notes that the bodies and hooks made.
import { readFileSync } from 'node:fs';
import { partsOf, YIELDS } from './model.js';

const addTo = (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1);

export function readNotes(file) {
  const notes = { runsById: new Map(), runsByNumber: new Map(), hooksById: new Map() };
  Object.assign(notes, { numberById: new Map(), runsBeforeRetry: new Map(), successesByNumber: new Map() });
  for (const [kind, id, number] of readFileSync(file, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(' '))) {
    const call = Number(number);
    if (kind === 'hook') addTo(notes.hooksById, id);
    else if (kind === 'retry') notes.runsBeforeRetry.set(call, notes.runsByNumber.get(call) ?? 0);
    else {
      addTo(notes.runsById, id);
      addTo(notes.runsByNumber, call);
      notes.numberById.set(id, call);
    }
  }
  return notes;
}

async function entriesOf(redis, workflow) {
  const rows = await redis.lrange(`lovage:log:${workflow}`, 0, -1);
  const texts = rows.map((row, at) =>
    row.startsWith('#') ? redis.hget(`lovage:state:${workflow}`, `entry.${at}`) : row,
  );
  return (await Promise.all(texts)).map((text) => JSON.parse(text));
}

const idOf = (workflow, node) => (node === 0 ? workflow : `${workflow}-${node}`);

/** A retry, a canvas with a lazy group and one with a `taskId` have an id of their own, which stands for one node. */
async function readChosenIds(redis) {
  const keys = await redis.keys('lovage:id:*');
  return new Map(await Promise.all(keys.map(async (key) => [await redis.get(key), key.split(':').at(-1)])));
}

/**
 * Each attempt starts once and ends once, its values come once and in order, and no body runs without a start.
 * It fills `notes.successesByNumber`.
 */
export async function auditLogs(redis, notes, check) {
  const totals = { workflows: 0, attempts: 0, lost: 0, hooksRepeated: 0 };
  const starts = new Map();
  const chosenIds = await readChosenIds(redis);
  for (const key of await redis.keys('lovage:log:*')) {
    const workflow = key.split(':').at(-1);
    const entries = await entriesOf(redis, workflow);
    const attempts = new Map();
    totals.workflows++;
    check((await redis.pttl(key)) > 0, `${workflow} never finished`);
    check(entries.filter(({ kind }) => kind === 'plan').length === 1, `${workflow} has two plans`);
    for (const entry of entries.filter(
      ({ attempt, kind }) => attempt !== undefined && !['child', 'barred'].includes(kind),
    )) {
      const name = `${entry.node}.${entry.attempt}`;
      attempts.set(name, [...(attempts.get(name) ?? []), entry]);
    }
    const wasRevoked = entries.some(({ kind }) => kind === 'revoked');
    const terminatedAt = entries.findIndex(({ kind, terminate }) => kind === 'revoked' && terminate);
    for (const [name, reports] of attempts) {
      const { node, kind: last } = reports.at(-1);
      const id = notes.runsById.has(idOf(workflow, node)) ? idOf(workflow, node) : chosenIds.get(workflow);
      const story = reports.map(({ kind }) => kind).join(' ');
      const ending = wasRevoked ? '( (succeeded|ended|lost))?' : ' (succeeded|ended|lost)';
      check(new RegExp(`^started( added)*( yielded)*${ending}$`).test(story), `${workflow} ${name}: ${story}`);
      const yields = reports.filter(({ kind }) => kind === 'yielded').map(({ value }) => value);
      const isWhole = last !== 'succeeded' || [0, YIELDS].includes(yields.length);
      check(isWhole && yields.every((value, at) => value === at), `${id} yielded ${yields}`);
      addTo(starts, id);
      totals.attempts++;
      if (last === 'lost') totals.lost++;
      const isInTime = terminatedAt < 0 || entries.indexOf(reports.at(-1)) < terminatedAt;
      if (last === 'succeeded' && isInTime) addTo(notes.successesByNumber, notes.numberById.get(id));
      if (last !== 'succeeded' || wasRevoked) continue;
      check(notes.runsById.has(id), `${workflow} ${name} succeeded without running`);
      check(notes.hooksById.has(id), `the hook of ${id} was never called`);
      if (notes.hooksById.get(id) > 1) totals.hooksRepeated++;
    }
  }
  for (const [id, runs] of notes.runsById)
    check(runs <= starts.get(id), `${id} ran ${runs} times on ${starts.get(id)} claims`);
  return totals;
}

/**
 * However often a canvas is submitted or retried, a call succeeds once, or once for each run of the call that starts
 * it. A call that outlasts a revoke which stopped its children runs again.
 */
export function auditSuccesses(node, wasRevoked, notes, check, starts = 1) {
  const { number, does } = node;
  const successes = notes.successesByNumber.get(number) ?? 0;
  const most = starts + (wasRevoked && does === 'awaits' ? 1 : 0);
  if (number !== undefined) check(successes <= most, `call ${number} succeeded ${successes} times, and may ${most}`);
  const inner = number === undefined ? starts : (notes.runsByNumber.get(number) ?? 0);
  for (const part of partsOf(node)) auditSuccesses(part, wasRevoked, notes, check, inner);
}

/** What still waits, in Lovage's sets and in the queues that workers share. */
export async function leftOver(redis) {
  const keys = [...(await redis.keys('lovage:tasks.*')), ...(await redis.keys('lovage:passed.*'))];
  const jobs = keys.filter((key) => /:(wait|active|prioritized|delayed)$/.test(key));
  return [...jobs, ...(await redis.zrange('lovage:live', 0, 4))];
}
