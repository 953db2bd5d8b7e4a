import { inContext, LovageError, real, soon } from '../../../contracts/addons.js';
import { warn } from '../warn.js';
import { type Answer, findPrograms, Link } from './link.js';
import {
  DATA_FILE,
  type Entry,
  FORMAT_FOLDER,
  joinBlobs,
  MESSAGE_BYTES,
  type Outcome,
  type Problem,
  type Question,
  splitBlobs,
} from './protocol.js';
import type { CacheStats } from './stats.js';

interface Lookup {
  readonly key: string;
  readonly since: number;
  readonly found: (value: Buffer | undefined) => void;
}

/** Small enough that the keeper works on one message while the program makes the next. */
const MOST_IN_A_MESSAGE = 512;

/** Each message wakes a thread and a process. So results wait for others, until they are this old or took this long. */
const MOST_HELD_MS = 100;

/** lmdb reports some damage with errors that a sound database can give too, so only the user can decide to delete it. */
const LAST_RESORT = `If this goes on for no clear reason, the database may be damaged: delete the cache's ${FORMAT_FOLDER} folder.`;

const WORDS: Readonly<Record<Problem['kind'], (why: string) => string>> = {
  damage: (why) => `is damaged: ${why}. The tasks whose results are lost run again.`,
  write: (why) =>
    `cannot store results: ${why}. Tasks still run. Make room, or choose a folder that can be written. ${LAST_RESORT}`,
  size: (why) => `has left a result out: ${why}. Raise maxSize to keep it.`,
  off: (why) => `cannot be used: ${why}. Tasks run without it. ${LAST_RESORT}`,
};

const { join } = process.getBuiltinModule('node:path');

const clients = new Map<string, StoreClient>();
const linked = new Set<StoreClient>();
let isExiting = false;

function flushAll(): void {
  isExiting = true;
  for (const client of linked) client.flushNow();
}

/** A folder's store, for all the apps of this process. It gathers what one turn asks for into few messages. */
export class StoreClient {
  private readonly programs = findPrograms();
  private readonly users = new Set<unknown>();
  private link: Link | undefined;
  private lookups: Lookup[] = [];
  private readonly puts = new Map<string, Entry>();
  private putBytes = 0;
  private putRuntime = 0;
  private putTimer: NodeJS.Timeout | undefined;
  private maxBytes = 0;
  private isSendDue = false;
  private mayHoldResults = false;

  private constructor(readonly folder: string) {}

  static of(folder: string): StoreClient {
    if (!clients.has(folder)) clients.set(folder, new StoreClient(folder));
    return clients.get(folder) as StoreClient;
  }

  /** The keeper runs for as long as there is a user. */
  open(user: unknown): void {
    this.users.add(user);
    if (this.link !== undefined) return;
    const tell = ({ kind, why }: Problem): void =>
      warn(`${kind} ${this.folder}`, `The cache in ${this.folder} ${WORDS[kind](why)}`, isExiting);
    this.link = inContext(undefined, () => new Link(this.folder, this.programs, tell));
    if (linked.size === 0) process.on('exit', flushAll);
    linked.add(this);
  }

  async close(user: unknown): Promise<void> {
    if (!this.users.has(user)) return;
    await this.ask({ kind: 'flush' });
    this.users.delete(user);
    if (this.users.size > 0) return;
    const closing = this.link?.close();
    this.link = undefined;
    linked.delete(this);
    if (linked.size === 0) process.off('exit', flushAll);
    await closing;
  }

  /** A first run need not wait for the keeper to start. A cache that is off may not be allowed to look. */
  private get isEmpty(): boolean {
    if (this.link?.offBecause !== undefined) return true;
    this.mayHoldResults ||= process.getBuiltinModule('node:fs').existsSync(join(this.folder, FORMAT_FOLDER, DATA_FILE));
    return !this.mayHoldResults;
  }

  get(key: string, since: number, found: Lookup['found']): void {
    const count = this.lookups.push({ key, since, found });
    if (count >= MOST_IN_A_MESSAGE) this.sendLookups();
    else this.sendSoon();
  }

  getNow(keys: readonly string[], since: number): (Buffer | undefined)[] {
    this.sendPuts();
    if (this.isEmpty) return [];
    const answer = this.link?.askNow({ kind: 'get', keys: [...keys], since: keys.map(() => since) });
    return answer ? splitBlobs(answer) : [];
  }

  /** `runtime` is how many milliseconds of work would be lost with it. */
  put(entry: Entry, maxBytes: number, runtime: number): void {
    if (maxBytes !== this.maxBytes) this.sendPuts();
    this.maxBytes = maxBytes;
    this.mayHoldResults = true;
    this.putBytes += entry.value.length;
    this.putRuntime += runtime;
    const isFull = this.puts.set(entry.key, entry).size >= MOST_IN_A_MESSAGE || this.putBytes >= MESSAGE_BYTES;
    if (isFull || this.putRuntime >= MOST_HELD_MS) this.sendPuts();
    else this.putTimer ??= inContext(undefined, () => real.setTimeout(() => this.sendPuts(), MOST_HELD_MS).unref());
    // A later exit listener has ended a task.
    if (isExiting) this.flushNow();
  }

  /** From here on the results are safe from whatever this thread does next. */
  private sendPuts(): void {
    if (this.puts.size === 0) return;
    const puts = [...this.puts.values()];
    this.puts.clear();
    this.putBytes = this.putRuntime = 0;
    real.clearTimeout(this.putTimer);
    this.putTimer = undefined;
    this.link?.put({
      kind: 'put',
      keys: puts.map(({ key }) => key),
      tasks: puts.map(({ task }) => task),
      times: puts.map(({ storedAt }) => storedAt),
      values: joinBlobs(puts.map(({ value }) => value)),
      maxBytes: this.maxBytes,
    });
  }

  flushNow(): void {
    this.sendPuts();
    this.link?.askNow({ kind: 'flush' });
    this.link?.hearProblems();
  }

  stats(): Promise<CacheStats> {
    return this.demand({ kind: 'stats' });
  }

  clear(task: string | undefined, before: number | undefined): Promise<number> {
    return this.demand({ kind: 'clear', task, before });
  }

  /** Removes the entries, and says how many of them there were. */
  delete(keys: readonly string[]): Promise<number> {
    return this.demand({ kind: 'delete', keys });
  }

  /** The value of each key, if it was stored at `since` or later. It needs no user to have opened the store. */
  async find(keys: readonly string[], since: number): Promise<(Buffer | undefined)[]> {
    return splitBlobs(await this.demand({ kind: 'find', keys, since }));
  }

  private async demand<Asked extends Question>(question: Asked): Promise<NonNullable<Answer<Asked>>> {
    this.open(question);
    const { answer, refusal } = await this.ask(question);
    const why = refusal ?? this.link?.offBecause;
    await this.close(question);
    if (answer !== undefined) return answer;
    const cure = refusal === undefined ? ` ${LAST_RESORT}` : '';
    throw new LovageError(`The cache in ${this.folder} cannot be used: ${why}.${cure}`);
  }

  private ask<Asked extends Question>(question: Asked): Promise<Outcome<Answer<Asked>>> {
    this.sendPuts();
    this.sendLookups();
    return new Promise((resolve) => {
      if (this.link === undefined) resolve({});
      else this.link.ask(question, (answer, refusal) => resolve({ answer, refusal }));
    });
  }

  private sendSoon(): void {
    if (this.isSendDue) return;
    this.isSendDue = true;
    soon(() => {
      this.isSendDue = false;
      this.sendLookups();
    });
  }

  private sendLookups(): void {
    const { lookups } = this;
    // A chain or a stream asks in every turn, and its results would never gather.
    if (lookups.some(({ key }) => this.puts.has(key))) this.sendPuts();
    this.lookups = [];
    if (lookups.length > 0) this.lookUp(lookups);
  }

  private lookUp(lookups: Lookup[]): void {
    const question = {
      kind: 'get',
      keys: lookups.map(({ key }) => key),
      since: lookups.map(({ since }) => since),
    } as const;
    const pass = (answer: Answer<typeof question>): void => {
      const values = answer ? splitBlobs(answer) : lookups.map(() => undefined);
      if (values.length < lookups.length) this.lookUp(lookups.slice(values.length));
      for (let i = 0; i < values.length; i++) lookups[i].found(values[i]);
    };
    if (this.link && !this.isEmpty) this.link.ask(question, pass);
    else pass(undefined);
  }
}
