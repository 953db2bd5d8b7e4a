/** The thread between the program and the keeper. See `protocol.ts`. Whatever happens, it replies to each question. */
import { workerData } from 'node:worker_threads';
import { worksWhenEmpty } from './control.js';
import { discard, identityOf } from './folder.js';
import { KeeperProcess } from './keeper-process.js';
import {
  type Ending,
  type Failure,
  type Outcome,
  type Problem,
  patienceFor,
  type RelayData,
  type Reply,
  type Report,
  type Request,
} from './protocol.js';

const paths = workerData as RelayData;
const { folder, port, blockingPort, bell } = paths;

/** After this many keepers have failed, the cache is off. One that was killed after it had served does not count. */
const MOST_FAILURES = 6;

class Relay {
  private keeper: KeeperProcess | undefined;
  /** The questions with no answer and the results that are not written, by id, oldest first. A new keeper gets them. */
  private readonly pending = new Map<number, Request>();
  private problems: Problem[] = [];
  private isOff = false;
  private failures = 0;
  private lastFailure: { readonly cause: Failure['cause']; readonly identity: string | undefined } | undefined;
  /** Counted in ticks, so that the time for which the whole program is stopped does not count. */
  private silentSeconds = 0;

  constructor() {
    this.runKeepers();
    setInterval(() => this.tick(), 1000).unref();
  }

  take(request: Request): void {
    this.pending.set(request.id, request);
    if (this.isOff) this.dropPending();
    else if (this.keeper === undefined) this.runKeepers();
    else this.keeper.send(request);
  }

  /** Starts a keeper, and another whenever one ends with work left. */
  private async runKeepers(): Promise<void> {
    try {
      do await this.runKeeper();
      while (!this.isOff && this.pending.size > 0);
    } catch (error) {
      this.turnOff((error as Error).message);
    }
    this.keeper = undefined;
  }

  private async runKeeper(): Promise<void> {
    const identity = identityOf(folder);
    let hasServed = false;
    this.keeper = new KeeperProcess(paths, (report) => {
      hasServed ||= !('problem' in report);
      this.hear(report);
    });
    for (const request of this.pending.values()) this.keeper.send(request);
    const ending = await this.keeper.ended;
    if (this.isOff || ending.cause === 'pid' || (ending.cause === 'kill' && hasServed)) return;
    if (ending.cause === 'clear') this.clear(ending);
    else await this.recover(ending, identity);
  }

  private hear(report: Report): void {
    if ('problem' in report) this.problems.push(report.problem);
    else if ('id' in report) this.reply(report.id, report);
    else {
      for (const { kind, id } of this.pending.values()) {
        if (kind === 'put' && id <= report.settledUpTo) this.pending.delete(id);
      }
    }
  }

  private clear({ id, entries }: Extract<Ending, { cause: 'clear' }>): void {
    try {
      discard(folder, identityOf(folder));
      this.reply(id, { answer: entries });
    } catch {
      // Windows keeps the files while another program has them open, so the next keeper removes the entries.
      const question = this.pending.get(id);
      if (question?.kind === 'clear') this.pending.set(id, { ...question, before: Infinity });
    }
  }

  /** One failure may be chance, or another program's doing. Only the same failure on the same database is acted on. */
  private async recover({ cause, why }: Failure, identityAtStart: string | undefined): Promise<void> {
    const identity = identityOf(folder);
    const last = this.lastFailure;
    const isRepeated = last?.cause === cause && last.identity === identity && identity === identityAtStart;
    this.lastFailure = { cause, identity };
    const [oldest] = this.pending.values();
    if (!isRepeated || cause === 'kill') {
      if (++this.failures >= MOST_FAILURES) this.turnOff(why);
    } else if (cause === 'error' || identity === undefined) {
      this.turnOff(why);
    } else if (cause === 'crash' && !(await worksWhenEmpty(paths, [...this.pending.values()]))) {
      this.turnOff(`${why}, and it fails on an empty database too`);
    } else if (oldest?.kind === 'stats' || oldest?.kind === 'find') {
      // A question that only looks changes nothing.
      this.reply(oldest.id, { refusal: `it is damaged (${why}). Clear it, or let the next cached call replace it` });
    } else {
      discard(folder, identity);
      this.problems.push({ kind: 'damage', why: `${why}, so it starts again empty` });
      this.lastFailure = undefined;
    }
  }

  private tick(): void {
    const oldest = [...this.pending.values()].find((request) => request.kind !== 'put');
    if (oldest === undefined) return;
    if (++this.silentSeconds > patienceFor(oldest)) {
      this.turnOff(`the database has not answered for ${this.silentSeconds - 1} s`);
    }
  }

  private turnOff(why: string): void {
    if (!this.isOff) this.problems.push({ kind: 'off', why });
    this.isOff = true;
    this.keeper?.kill();
    this.dropPending();
  }

  private dropPending(): void {
    for (const id of this.pending.keys()) this.reply(id, {});
  }

  private reply(id: number, { answer, refusal }: Outcome): void {
    const request = this.pending.get(id);
    this.pending.delete(id);
    if (request === undefined || request.kind === 'put') return;
    this.silentSeconds = 0;
    const reply: Reply = { id, answer, refusal, problems: this.problems };
    (request.blocks ? blockingPort : port).postMessage(reply);
    this.problems = [];
    if (!request.blocks) return;
    Atomics.add(bell, 0, 1);
    Atomics.notify(bell, 0);
  }

  close(): void {
    this.isOff = true;
    this.keeper?.release();
  }
}

const relay = new Relay();
port.on('message', (request: Request) => relay.take(request)).on('close', () => relay.close());
