/**
 * The tables in lmdb. Records stand in a line, in the order of their writing, and an index gives each key's place.
 * Eviction takes from the front, but sends a record that has been read to the back, once. So a hit writes only a mark.
 */
import type { RootDatabase, Database as Table } from 'lmdb';
import type { Entry, Problem } from './protocol.js';
import { readRecord, writeRecord } from './record.js';
import type { CacheStats } from './stats.js';

/** About what lmdb spends on an entry besides its record. */
const ENTRY_OVERHEAD = 128;
const PAGE = 4096;
/** A larger record gets whole pages. */
const LARGEST_SHARING_A_PAGE = 2000;
const USED_AT = 6;
const BYTES_KEY = 'bytes';

function weightOf({ length }: Buffer): number {
  return ENTRY_OVERHEAD + (length > LARGEST_SHARING_A_PAGE ? Math.ceil(length / PAGE) * PAGE : length);
}

function numberBytes(value: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length).fill(0);
  bytes.writeUIntBE(value, 0, USED_AT);
  return bytes;
}

export class Database {
  private readonly line: Table<Buffer, Buffer>;
  private readonly index: Table<Buffer, string>;
  private readonly totals: Table<Buffer, string>;
  /** These two hold only within a transaction. */
  private bytes = 0;
  private lastPlace = 0;

  constructor(
    private readonly root: RootDatabase,
    private readonly tell: (problem: Problem) => void,
  ) {
    this.line = root.openDB('line', { encoding: 'binary', keyEncoding: 'binary' });
    this.index = root.openDB('index', { encoding: 'binary' });
    this.totals = root.openDB('totals', { encoding: 'binary' });
  }

  /** From now on, reads see what other processes have written. */
  catchUp(): void {
    this.root.resetReadTxn();
  }

  get(key: string): (Entry & { readonly isMarked: boolean }) | undefined {
    const pointer = this.index.getBinary(key);
    if (pointer === undefined) return undefined;
    const record = pointer.length > USED_AT ? this.line.getBinary(pointer.subarray(0, USED_AT)) : undefined;
    const entry = record && readRecord(record);
    if (entry?.key === key) return Object.assign(entry, { isMarked: pointer[USED_AT] === 1 });
    this.tell({ kind: 'damage', why: 'a stored result failed its checksum' });
    return undefined;
  }

  write(entries: readonly Entry[], used: Iterable<string>, maxBytes: number): Promise<void> {
    return this.change(() => {
      for (const key of used) {
        const pointer = this.index.getBinary(key);
        if (pointer?.[USED_AT] === 0) this.index.putSync(key, pointer.fill(1, USED_AT));
      }
      for (const entry of entries) this.put(entry, maxBytes);
    });
  }

  stats(): CacheStats {
    const tasks = new Map<string, { entries: number; bytes: number; oldest: Date; newest: Date }>();
    const all = { entries: 0, bytes: 0 };
    for (const { value: record } of this.line.getRange()) {
      const entry = readRecord(record);
      if (entry === undefined) continue;
      const time = new Date(entry.storedAt);
      const task = tasks.get(entry.task) ?? { entries: 0, bytes: 0, oldest: time, newest: time };
      tasks.set(entry.task, task);
      if (time < task.oldest) task.oldest = time;
      if (time > task.newest) task.newest = time;
      for (const sum of [task, all]) {
        sum.entries++;
        sum.bytes += weightOf(record);
      }
    }
    return { ...all, tasks: Object.fromEntries(tasks) };
  }

  clear(matches: (entry: Entry) => boolean): Promise<number> {
    return this.change(() => {
      let count = 0;
      for (const place of [...this.line.getKeys().map((key) => key.readUIntBE(0, USED_AT))]) {
        const record = this.line.getBinary(numberBytes(place, USED_AT)) as Buffer;
        const entry = readRecord(record);
        if (entry !== undefined && !matches(entry)) continue;
        this.takeOut(numberBytes(place, USED_AT), record);
        if (entry !== undefined && this.index.removeSync(entry.key)) count++;
      }
      return count;
    });
  }

  delete(keys: readonly string[]): Promise<number> {
    return this.change(() => {
      let count = 0;
      for (const key of keys) {
        this.takeOutRecordOf(key);
        if (this.index.removeSync(key)) count++;
      }
      return count;
    });
  }

  close(): Promise<void> {
    return this.root.close();
  }

  /** It rejects with the first error. lmdb commits even after an action has thrown, and gives that commit's error. */
  private async change<Value>(action: () => Value): Promise<Value> {
    let actionError: unknown;
    try {
      return await this.root.transaction(() => {
        try {
          return this.withTotals(action);
        } catch (error) {
          actionError = error;
          throw error;
        }
      });
    } catch (error) {
      const { commitError } = error as { commitError?: Promise<never> };
      throw actionError ?? (await commitError?.catch((cause: unknown) => cause)) ?? error;
    }
  }

  private withTotals<Value>(action: () => Value): Value {
    const [last] = this.line.getKeys({ reverse: true, limit: 1 });
    this.lastPlace = last?.readUIntBE(0, USED_AT) ?? 0;
    this.bytes = this.totals.getBinary(BYTES_KEY)?.readUIntBE(0, USED_AT) ?? 0;
    const value = action();
    this.totals.putSync(BYTES_KEY, numberBytes(Math.max(this.bytes, 0), USED_AT));
    return value;
  }

  private put(entry: Entry, maxBytes: number): void {
    this.takeOutRecordOf(entry.key);
    const record = writeRecord(entry);
    if (weightOf(record) > maxBytes) {
      this.index.removeSync(entry.key);
      this.tell({ kind: 'size', why: `a result of task ${JSON.stringify(entry.task)} is larger than maxSize` });
      return;
    }
    while (this.bytes + weightOf(record) > maxBytes) this.evictOne();
    this.append(entry.key, record);
  }

  private evictOne(): void {
    const [first] = this.line.getKeys({ limit: 1 });
    if (first === undefined) {
      this.bytes = 0;
      return;
    }
    const place = Buffer.from(first);
    const record = this.line.getBinary(place) as Buffer;
    const key = readRecord(record)?.key;
    this.takeOut(place, record);
    if (key === undefined) return;
    if (this.index.getBinary(key)?.[USED_AT] === 1) this.append(key, record);
    else this.index.removeSync(key);
  }

  private takeOutRecordOf(key: string): void {
    const place = this.index.getBinary(key)?.subarray(0, USED_AT);
    const record = place && this.line.getBinary(place);
    // A damaged pointer may lead to another key's record.
    if (record !== undefined && (readRecord(record)?.key ?? key) === key) this.takeOut(place as Buffer, record);
  }

  private takeOut(place: Buffer, record: Buffer): void {
    if (!this.line.removeSync(place)) throw new Error('MDB_CORRUPTED: a record is out of order');
    this.bytes -= weightOf(record);
  }

  private append(key: string, record: Buffer): void {
    const pointer = numberBytes(++this.lastPlace, USED_AT + 1);
    this.line.putSync(pointer.subarray(0, USED_AT), record);
    this.index.putSync(key, pointer);
    this.bytes += weightOf(record);
  }
}
