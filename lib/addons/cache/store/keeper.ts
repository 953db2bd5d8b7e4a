/**
 * The program that has the database open. See `protocol.ts`. It outlives a killed parent to write what it was given.
 */
import { createRequire } from 'node:module';
import { Database } from './database.js';
import { checkReadable, checkWritable, identityOf } from './folder.js';
import { failureOf, firstLine, isPidTaken } from './lmdb-errors.js';
import {
  type Blobs,
  type Ending,
  type Entry,
  joinBlobs,
  type KeeperMessage,
  MESSAGE_BYTES,
  type Outcome,
  type Problem,
  type Put,
  type Question,
  type Report,
  type Request,
  type SentQuestion,
  splitBlobs,
} from './protocol.js';
import { NO_STATS } from './stats.js';

/** Each commit waits for the disk, so results gather for this long. */
const GATHER_MS = 250;
/** With more than this unwritten, questions wait, which holds the program back. */
const MOST_UNWRITTEN_BYTES = 32 * 2 ** 20;
const MOST_UNWRITTEN_ENTRIES = 20_000;
/** How long it may take over its last write, which another process's lock could hold up for ever. */
const LAST_WRITE_MS = 30_000;

const [folder, lmdbPath] = process.argv.slice(2);

function report(lovageReport: Report | Ending, then?: () => void): void {
  if (process.connected) process.send?.({ lovageReport } satisfies KeeperMessage, () => then?.());
  else then?.();
}

/** Closing lmdb can crash, and can break the locks under a process that is just opening it. */
function end(): void {
  process.kill(process.pid, 'SIGKILL');
}

/** It never resolves, so no later request is served. */
function endWith(ending: Ending): Promise<never> {
  return new Promise(() => report(ending, end));
}

function answerWithoutDatabase(question: Question): Outcome['answer'] {
  if (question.kind === 'find') return joinBlobs(question.keys.map(() => undefined));
  return question.kind === 'stats' ? NO_STATS : 0;
}

function find(database: Database, keys: readonly string[], since: number): Blobs {
  const entries = keys.map((key) => database.get(key));
  return joinBlobs(entries.map((entry) => (entry && entry.storedAt >= since ? entry.value : undefined)));
}

class Keeper {
  private database: Database | undefined;
  private identity: string | undefined;
  /** Why nothing can be written, if that is so. */
  private readOnly: string | undefined;
  private readonly unwritten = new Map<string, Entry>();
  private unwrittenBytes = 0;
  private lastPutId = 0;
  private readonly used = new Set<string>();
  private maxBytes = Infinity;
  private timer: NodeJS.Timeout | undefined;
  private writing: Promise<void> = Promise.resolve();
  private readonly told = new Set<Problem['kind']>();

  private readonly tell = (problem: Problem): void => {
    if (!this.told.has(problem.kind)) report({ problem });
    this.told.add(problem.kind);
  };

  /** The folder may have been deleted or replaced since the last request. */
  private async open(): Promise<Database> {
    if (this.database === undefined || identityOf(folder) !== this.identity) {
      // No commit may begin while the database is closed.
      this.writing = this.writing.then(() => this.reopen());
      await this.writing;
    }
    return this.database as Database;
  }

  private async reopen(): Promise<void> {
    await this.database?.close();
    const lmdb: typeof import('lmdb') = createRequire(lmdbPath)(lmdbPath);
    this.checkFolder();
    const readOnly = this.readOnly !== undefined;
    const root = lmdb.open({ path: folder, noSubdir: false, readOnly, overlappingSync: false, maxReaders: 512 });
    if (isPidTaken(lmdb, root)) await endWith({ cause: 'pid' });
    this.identity = identityOf(folder);
    this.database = new Database(root, this.tell);
  }

  private checkFolder(): void {
    this.readOnly = undefined;
    try {
      checkWritable(folder);
    } catch (error) {
      if (identityOf(folder) === undefined) throw error;
      checkReadable(folder);
      this.readOnly = firstLine(error);
    }
  }

  async serve(request: Request): Promise<void> {
    if (request.kind === 'put') await this.take(request);
    else report({ id: request.id, ...(await this.answer(request)) });
  }

  private async answer(question: SentQuestion): Promise<Outcome> {
    if (question.kind === 'get') return { answer: this.get(await this.open(), question.keys, question.since) };
    await this.write();
    if (question.kind === 'flush') return { answer: true };
    if (identityOf(folder) === undefined) return { answer: answerWithoutDatabase(question) };
    const database = await this.open();
    database.catchUp();
    if (question.kind === 'stats') return { answer: database.stats() };
    if (question.kind === 'find') return { answer: find(database, question.keys, question.since) };
    if (question.kind === 'clear' && question.task === undefined && question.before === undefined) {
      // A database never shrinks, so its files go. Windows allows that only once this process has ended.
      return endWith({ cause: 'clear', id: question.id, entries: database.stats().entries });
    }
    if (this.readOnly !== undefined) return { refusal: this.readOnly };
    if (question.kind === 'delete') return { answer: await database.delete(question.keys) };
    const { task, before = Infinity } = question;
    return { answer: await database.clear((entry) => (task ?? entry.task) === entry.task && entry.storedAt < before) };
  }

  private get(database: Database, keys: string[], since: number[]): Blobs {
    const values: (Buffer | undefined)[] = [];
    database.catchUp();
    for (let i = 0, bytes = 0; i < keys.length && bytes < MESSAGE_BYTES; i++) {
      const entry: (Entry & { isMarked?: boolean }) | undefined = this.unwritten.get(keys[i]) ?? database.get(keys[i]);
      const isHit = entry !== undefined && entry.storedAt >= since[i];
      values.push(isHit ? entry.value : undefined);
      if (!isHit) continue;
      bytes += entry.value.length;
      if (!entry.isMarked && this.readOnly === undefined) this.used.add(entry.key);
    }
    if (this.used.size > 0) this.writeSoon();
    return joinBlobs(values);
  }

  private async take({ id, keys, tasks, times, values, maxBytes }: Put & { readonly id: number }): Promise<void> {
    await this.open();
    if (this.readOnly !== undefined) {
      this.tell({ kind: 'write', why: this.readOnly });
      report({ settledUpTo: id });
      return;
    }
    this.maxBytes = maxBytes;
    this.lastPutId = id;
    for (const [i, value] of splitBlobs(values).entries()) {
      this.unwritten.set(keys[i], { key: keys[i], task: tasks[i], storedAt: times[i], value: value as Buffer });
    }
    this.unwrittenBytes += values.bytes.length;
    if (this.unwrittenBytes > MOST_UNWRITTEN_BYTES || this.unwritten.size > MOST_UNWRITTEN_ENTRIES) await this.write();
    else this.writeSoon();
  }

  private writeSoon(): void {
    this.timer ??= setTimeout(() => this.write(), GATHER_MS);
  }

  write(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.writing = this.writing.then(() => this.commit());
    return this.writing;
  }

  private async commit(): Promise<void> {
    const entries = [...this.unwritten.values()];
    const used = [...this.used];
    const settledUpTo = this.lastPutId;
    if (entries.length + used.length === 0) return;
    this.used.clear();
    this.unwrittenBytes = 0;
    try {
      await this.database?.write(entries, used, this.maxBytes);
    } catch (error) {
      const failure = failureOf(error);
      if (failure.cause === 'damage') await endWith(failure);
      // lmdb reports a write that was cut short as EIO.
      this.tell({ kind: 'write', why: failure.why.replace('Input/output error', '$&, as on a full disk') });
    }
    for (const entry of entries) if (this.unwritten.get(entry.key) === entry) this.unwritten.delete(entry.key);
    if (entries.length > 0) report({ settledUpTo });
  }
}

const keeper = new Keeper();
let served: Promise<unknown> = Promise.resolve();

function inTurn(step: () => Promise<unknown>): void {
  served = served.then(step).catch((error) => endWith(failureOf(error)));
}

process.on('message', (request: Request) => inTurn(() => keeper.serve(request)));
process.on('disconnect', () => {
  setTimeout(end, LAST_WRITE_MS);
  // Node hands over the last messages on later ticks.
  setImmediate(() => inTurn(() => keeper.write().then(end)));
});
// Ctrl-C and a service manager signal the whole group, and the parent may have more to store as it ends.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
// When a commit fails, lmdb also rejects promises of its own, which nobody holds.
process.on('unhandledRejection', () => {});
