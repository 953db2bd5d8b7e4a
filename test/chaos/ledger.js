// What really happened, in memory that all threads share, or in files in a round with child processes.
// It needs no listener, and outlives a thread that dies.
import { appendFileSync, closeSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { Journal } from './journal.js';
import { isMainThread, roundFolder } from './places.js';

/** The counters of each node. An excuse is written before the deed, so whoever sees the effect finds it. */
export const Count = {
  runs: 0,
  retriesAsked: 1,
  /** How often the canvas inside this node was started. */
  launches: 2,
  /** Something covered it that may revoke it. */
  revokes: 3,
  /** It was running in a thread that a task ended or blocked. */
  losses: 4,
  /** Its source or its reader was in such a thread. */
  orphanings: 5,
  /** Its source was opened in the main thread, and has not been closed. */
  openSources: 6,
  /** The main program wants it to block its thread, and will terminate it. */
  ordersToBlock: 7,
  /** The task that starts it may run on after a forced close, and be refused. */
  refusals: 8,
  /** Something covered it that may revoke it while it runs. */
  terminations: 9,
  /** How often its body came to give its value. */
  values: 10,
  // The rest are kept for a canvas, at its first node.
  /** How often `retry()` was called, or is about to be. */
  retries: 11,
  /** Its calls no longer fail as planned. */
  mends: 12,
  retriesRefused: 13,
  /** A retry gave its value. */
  recoveries: 14,
  /** How often it was submitted again under its id. */
  duplicates: 15,
};

const FIELDS = Object.keys(Count).length;
export const MOST_NODES = 200_000;
const [PULSE, VIOLATIONS, HEADER] = [0, 1, 2];
const [MOST_VIOLATIONS, VIOLATION_BYTES] = [60, 1000];

const memory = getEnvironmentData('chaos ledger') ?? {
  words: new Int32Array(new SharedArrayBuffer(4 * (HEADER + FIELDS * MOST_NODES))),
  text: new SharedArrayBuffer(MOST_VIOLATIONS * VIOLATION_BYTES),
};
setEnvironmentData('chaos ledger', memory);
const { words } = memory;
const text = Buffer.from(memory.text);

let journal;
const violationsFile = () => join(roundFolder(), 'violations');

export function joinRound() {
  if (!roundFolder()) return;
  journal = new Journal(join(roundFolder(), 'journal'), FIELDS * MOST_NODES);
  appendFileSync(violationsFile(), '');
}

if (!isMainThread) joinRound();

export const count = (number, field) =>
  journal ? journal.load(number * FIELDS + field) : Atomics.load(words, HEADER + number * FIELDS + field);

/** Gives the new count. */
export function add(number, field, amount = 1) {
  if (journal) return journal.add(number * FIELDS + field, amount);
  Atomics.add(words, PULSE, 1);
  return Atomics.add(words, HEADER + number * FIELDS + field, amount) + amount;
}

/** Nodes are numbered depth first, so a node and all that is inside it are a range. */
export function addToAll(node, field) {
  for (let number = node.number; number < node.end; number++) add(number, field);
}

/** Called before a revoke of the node. */
export function excuseRevoke(node, terminate) {
  addToAll(node, Count.revokes);
  if (terminate) addToAll(node, Count.terminations);
}

/** Changes whenever anything happens. */
export const pulse = () => journal?.size ?? Atomics.load(words, PULSE);

/** By a message's beginning, less its numbers. A flood of one kind would crowd out the others. */
const alike = new Map();

export function violate(node, message) {
  const kind = message.replace(/\d+/g, '').slice(0, 55);
  alike.set(kind, (alike.get(kind) ?? 0) + 1);
  if (alike.get(kind) > 3) return;
  const line = `${node?.number ?? ''}|${message}`;
  if (journal) return appendFileSync(violationsFile(), `${line.slice(0, VIOLATION_BYTES)}\0`);
  const place = Atomics.add(words, VIOLATIONS, 1);
  if (place < MOST_VIOLATIONS) text.write(line, place * VIOLATION_BYTES, VIOLATION_BYTES);
}

function violationLines() {
  if (journal) return readFileSync(violationsFile(), 'utf8').split('\0').slice(0, -1).slice(0, MOST_VIOLATIONS);
  return Array.from({ length: Math.min(MOST_VIOLATIONS, Atomics.load(words, VIOLATIONS)) }, (_, place) =>
    text.toString('utf8', place * VIOLATION_BYTES, (place + 1) * VIOLATION_BYTES).replaceAll('\0', ''),
  );
}

export function violations() {
  return violationLines().map((line) => {
    const bar = line.indexOf('|');
    return { number: bar > 0 ? Number(line.slice(0, bar)) : undefined, message: line.slice(bar + 1) };
  });
}

export function clearLedger() {
  if (journal) closeSync(journal.descriptor);
  journal = undefined;
  words.fill(0);
  text.fill(0);
  alike.clear();
}
