// Gates and counters that a test shares with its tasks: in shared memory, or in a file where tasks run in processes.
import { randomUUID } from 'node:crypto';
import { appendFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { whileAppending } from './appending.js';

const { setTimeout } = globalThis;
const nap = new Int32Array(new SharedArrayBuffer(4));
let folder;
let areFiles = false;

/** For the tests that follow. */
export function keepCellsInFiles(inFiles) {
  areFiles = inFiles;
}

/** Tells the threads and the child processes of one program apart, as `threadId` in events does. */
export const workerId = /lovage-process/.test(process.argv[1]) ? -process.pid : threadId;

export const cells = (count = 1) => (areFiles ? fileCells(count) : new Int32Array(new SharedArrayBuffer(4 * count)));

/** It reads like the array. A task gets only its `file`, to which each bump adds a line. */
export function fileCells(length = 1) {
  if (folder === undefined) {
    folder = mkdtempSync(join(tmpdir(), 'lovage-cells-'));
    process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  }
  const counter = { file: join(folder, randomUUID()), size: length };
  writeFileSync(counter.file, '');
  for (let i = 0; i < length; i++) {
    Object.defineProperty(counter, i, { get: () => load(counter, i), set: (to) => bump(counter, i, to - counter[i]) });
  }
  const all = () => {
    const counts = new Array(length).fill(0);
    for (const [index, amount] of changesOf(counter)) counts[index] += Number(amount);
    return counts.values();
  };
  const fill = (value, from = 0) => {
    for (let i = from; i < length; i++) counter[i] = value;
    return counter;
  };
  const every = (test) => [...counter].every(test);
  const methods = { length, fill, every, [Symbol.iterator]: all };
  for (const key of Reflect.ownKeys(methods)) Object.defineProperty(counter, key, { value: methods[key] });
  return counter;
}

const changesOf = ({ file }) =>
  readFileSync(file, 'latin1')
    .split('\n')
    .slice(0, -1)
    .map((line) => line.split(' '));

/** Up to the change with that id, or in all. */
function sumOf(counter, index, lastId) {
  let sum = 0;
  for (const [at, amount, id] of changesOf(counter)) {
    if (id === lastId) break;
    if (Number(at) === index) sum += Number(amount);
  }
  return sum;
}

export const lengthOf = (counter) => counter.size ?? counter.length;

export const load = (counter, index = 0) => (counter.file ? sumOf(counter, index) : Atomics.load(counter, index));

export function open(gate) {
  if (load(gate) === 0) bump(gate);
}

/** Gives the count before. */
export function bump(counter, index = 0, amount = 1) {
  if (counter.file) {
    const id = randomUUID();
    whileAppending(counter.file, () => appendFileSync(counter.file, `${index} ${amount} ${id}\n`));
    return sumOf(counter, index, id);
  }
  const before = Atomics.add(counter, index, amount);
  Atomics.notify(counter, index);
  return before;
}

export async function reaches(counter, least, index = 0) {
  for (let seen = load(counter, index); seen < least; seen = load(counter, index)) {
    if (counter.file) await new Promise((resolve) => setTimeout(resolve, 2).unref());
    else await Atomics.waitAsync(counter, index, seen).value;
  }
}

export function blockUntilOpen(gate, index = 0) {
  if (!gate.file) Atomics.wait(gate, index, 0);
  else while (load(gate, index) === 0) Atomics.wait(nap, 0, 0, 2);
}
