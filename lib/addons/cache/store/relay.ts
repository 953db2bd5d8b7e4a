/** The thread between the program and the keeper. See `protocol.ts`. Whatever happens, it replies to each question. */
import { type ChildProcess, spawn } from 'node:child_process';
import { workerData } from 'node:worker_threads';
import { checkWritable, discard, identityOf } from './folder.js';
import {
  type KeeperMessage,
  type Problem,
  patienceFor,
  type RelayData,
  type Reply,
  type Report,
  type Request,
  type SentQuestion,
} from './protocol.js';

const { folder, keeperPath, lmdbPath, port, blockingPort, bell } = workerData as RelayData;

/** A keeper may die once by chance. The second death on one database is laid to that database. */
const MOST_DEATHS = 6;

function keeperEnvironment(): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = { ...process.env, ELECTRON_RUN_AS_NODE: '1' };
  // The program's preloads are not for the keeper, but Yarn's is how lmdb is found.
  if (!process.versions.pnp) env.NODE_OPTIONS = '';
  // `node --watch` sets this. It has the child send its parent the name of each module that it loads.
  delete env.WATCH_REPORT_DEPENDENCIES;
  return env;
}

class Relay {
  private keeper: ChildProcess | undefined;
  /** By id, oldest first. */
  private readonly unanswered = new Map<number, SentQuestion>();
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
    if (request.kind !== 'put') this.unanswered.set(request.id, request);
    if (this.isOff) this.replyToAll();
    else this.send(request);
  }

  private send(request: Request): void {
    // A failure to send is a death, which `close` tells of.
    if (this.keeper?.connected) this.keeper.send(request, () => {});
  }

  private start(): void {
    let fatal: Extract<Report, { fatal: string }> | undefined;
    const identity = identityOf(folder);
    try {
      this.keeper = spawn(process.execPath, ['--max-semi-space-size=4', keeperPath, folder, lmdbPath], {
        env: keeperEnvironment(),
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
      .on('message', (message: unknown) => {
        const report = (message as Partial<KeeperMessage> | null | undefined)?.lovageReport;
        if (report === undefined) return;
        if ('fatal' in report) fatal = report;
        else if ('problem' in report) this.problems.push(report.problem);
        else this.reply(report.id, report.answer);
      })
      .on('close', (code, signal) => {
        if (this.isOff) return;
        const why = fatal?.fatal ?? `lmdb ended with ${signal ?? `code ${code}`}`;
        if (fatal?.isDamage === false || ++this.deaths >= MOST_DEATHS) this.turnOff(why);
        else this.recover(why, fatal === undefined && signal === 'SIGKILL' ? undefined : identityOf(folder), identity);
      });
    for (const question of this.unanswered.values()) this.send(question);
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
    const [oldest] = this.unanswered.values();
    if (oldest === undefined) return;
    if (++this.silentSeconds > patienceFor(oldest)) {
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
    for (const id of this.unanswered.keys()) this.reply(id, undefined);
  }

  private reply(id: number, answer: Reply['answer']): void {
    const question = this.unanswered.get(id);
    if (question === undefined) return;
    this.unanswered.delete(id);
    this.silentSeconds = 0;
    (question.blocks ? blockingPort : port).postMessage({ id, answer, problems: this.problems } satisfies Reply);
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
