/** The thread between the program and the keeper. See `protocol.ts`. Whatever happens, it replies to each question. */
import { type ChildProcess, spawn } from 'node:child_process';
import { workerData } from 'node:worker_threads';
import { checkWritable, discard, identityOf } from './folder.js';
import {
  type Problem,
  type Put,
  patienceFor,
  type RelayData,
  type Reply,
  type Report,
  type Request,
} from './protocol.js';

const { folder, keeperPath, lmdbPath, port, blockingPort, bell } = workerData as RelayData;

/** A keeper may die once by chance. The second death on one database is laid to that database. */
const MOST_DEATHS = 6;

class Relay {
  private keeper: ChildProcess | undefined;
  private readonly unanswered: Exclude<Request, Put>[] = [];
  private problems: Problem[] = [];
  private isOff = false;
  private deaths = 0;
  /** The database on which a keeper last died. */
  private suspect: string | undefined;
  /** Counted in ticks, so that the time for which the whole program is stopped does not count. */
  private silentSeconds = 0;

  constructor() {
    this.start();
    setInterval(() => this.tick(), 1000).unref();
  }

  take(request: Request): void {
    if (request.kind !== 'put') this.unanswered.push(request);
    if (this.isOff) this.replyToAll();
    else this.send(request);
  }

  private send(request: Request): void {
    // A failure to send is a death, which `close` tells of.
    if (this.keeper?.connected) this.keeper.send(request, () => {});
  }

  private start(): void {
    // The program's preloads are not for the keeper, but Yarn's is how lmdb is found.
    const env = { ...process.env, ELECTRON_RUN_AS_NODE: '1', ...(process.versions.pnp ? {} : { NODE_OPTIONS: '' }) };
    let fatal: Extract<Report, { fatal: string }> | undefined;
    const identity = identityOf(folder);
    try {
      this.keeper = spawn(process.execPath, ['--max-semi-space-size=4', keeperPath, folder, lmdbPath], {
        env,
        stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
        serialization: 'advanced',
        windowsHide: true,
      });
    } catch (error) {
      this.turnOff((error as Error).message);
      return;
    }
    this.keeper
      .on('error', (error) => this.turnOff(error.message))
      .on('message', (report: Report) => {
        if ('fatal' in report) fatal = report;
        else if ('problem' in report) this.problems.push(report.problem);
        else this.reply(report.answer);
      })
      .on('close', (code, signal) => {
        if (this.isOff) return;
        const why = fatal?.fatal ?? `lmdb ended with ${signal ?? `code ${code}`}`;
        if (fatal?.isDamage === false || ++this.deaths >= MOST_DEATHS) this.turnOff(why);
        else this.recover(why, fatal === undefined && signal === 'SIGKILL' ? undefined : identityOf(folder), identity);
      });
    for (const question of this.unanswered) this.send(question);
  }

  /** `blamed` is missing if the keeper was killed from outside. */
  private recover(why: string, blamed: string | undefined, atStart: string | undefined): void {
    if (blamed !== undefined && blamed === this.suspect && blamed === atStart) {
      try {
        // On a full disk lmdb crashes on a sound database too.
        checkWritable(folder);
        discard(folder, blamed);
      } catch (error) {
        this.turnOff((error as Error).message);
        return;
      }
      this.problems.push({ kind: 'damage', why: `${why}, so it starts again empty` });
      this.suspect = undefined;
    } else this.suspect = blamed;
    this.start();
  }

  private tick(): void {
    if (this.unanswered.length === 0) return;
    if (++this.silentSeconds > patienceFor(this.unanswered[0])) {
      this.turnOff(`the database has not answered for ${this.silentSeconds - 1} s`);
    }
  }

  private turnOff(why: string): void {
    if (!this.isOff) this.problems.push({ kind: 'off', why });
    this.isOff = true;
    this.keeper?.kill('SIGKILL');
    this.replyToAll();
  }

  private replyToAll(): void {
    while (this.unanswered.length > 0) this.reply(undefined);
  }

  private reply(answer: Reply['answer']): void {
    const question = this.unanswered.shift();
    if (question === undefined) return;
    this.silentSeconds = 0;
    (question.blocks ? blockingPort : port).postMessage({ answer, problems: this.problems } satisfies Reply);
    this.problems = [];
    if (!question.blocks) return;
    Atomics.add(bell, 0, 1);
    Atomics.notify(bell, 0);
  }

  close(): void {
    this.isOff = true;
    if (this.keeper?.connected) this.keeper.disconnect();
  }
}

const relay = new Relay();
port.on('message', (request: Request) => relay.take(request)).on('close', () => relay.close());
