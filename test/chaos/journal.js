// The ledger's counters where child processes take part. Each change is appended to a file, and each reader replays it.
import { fstatSync, openSync, readSync, writeSync } from 'node:fs';
import { threadId } from 'node:worker_threads';
import { whileAppending } from '../helpers/appending.js';

const WORDS = 4;

export class Journal {
  #path;
  #descriptor;
  #counts;
  #read = 0;
  #entry = new Int32Array(WORDS);
  #entries = new Int32Array(1024 * WORDS);

  constructor(path, length) {
    this.#path = path;
    this.#descriptor = openSync(path, 'a+');
    this.#counts = new Int32Array(length);
  }

  get descriptor() {
    return this.#descriptor;
  }

  get size() {
    return fstatSync(this.#descriptor).size;
  }

  load(index) {
    this.#replay();
    return this.#counts[index];
  }

  /** Gives the count as this change left it. */
  add(index, amount) {
    this.#entry.set([index, amount, process.pid, threadId]);
    whileAppending(this.#path, () => writeSync(this.#descriptor, this.#entry));
    return this.#replay();
  }

  #replay() {
    const entries = this.#entries;
    let own;
    for (let bytes = entries.byteLength; bytes === entries.byteLength; ) {
      bytes = readSync(this.#descriptor, entries, 0, entries.byteLength, this.#read);
      for (let at = 0; (at + WORDS) * 4 <= bytes; at += WORDS, this.#read += WORDS * 4) {
        this.#counts[entries[at]] += entries[at + 1];
        if (entries[at + 2] === process.pid && entries[at + 3] === threadId) own = this.#counts[entries[at]];
      }
    }
    return own;
  }
}
