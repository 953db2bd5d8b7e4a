import type { Connection, ConnectionListener } from '../../../program/pool/connection.js';
import { unpack } from '../../../shared/codec/pack.js';
import { keep, type Packed } from '../../../shared/codec/parcel.js';
import { heldUpMs } from '../../../shared/protocol/hold-ups.js';
import { Bell, type Mail, Report } from '../../../shared/protocol/messages.js';
import { types } from '../../../shared/util/builtins.js';
import { isFake } from '../../../shared/util/real-timers.js';
import { real } from '../../../shared/util/timers.js';
import { unwritten, writeChunk } from '../../environment/program/output.js';
import { MOST_UNWRITTEN, weightOf } from '../../environment/protocol.js';
import { detectToolchain } from '../../loading/program/toolchain.js';
import type { Answer } from '../../nested-calls/protocol.js';
import { Judge } from '../claims.js';
import { FrameReader } from '../frames.js';
import { At, Frame, monotonicMs, ORDERS, Order, type Settings, VITALS, Vital } from '../layout.js';
import { Shelf } from '../shelf.js';
import { Slate } from '../slate.js';
import { SpoolReader } from '../spool.js';
import { Child, type ChildListener } from './child.js';
import type { ProcessLimits } from './command.js';
import { DriftWatch } from './drift.js';
import { cannotUseFiles, closeFiles, descriptorsOf, openFiles } from './files.js';
import { MailWriter } from './mail-writer.js';
import { explainEnd, StderrTail } from './process-end.js';
import { ReportQueue } from './report-queue.js';
import { replaceUnsendable } from './stand-ins.js';

/** After a drain this big, more are on their way, and the event loop gets a turn first. */
const FLOOD = 32;
/** After a task this quick, the next one's start is not worth a bell of its own. Its end still rings. */
const QUICK_MS = 0.5;
const LOOK_MS = 4;
/** A child that is stopped in the middle of a write leaves its slate torn. */
const MOST_READS = 100;

/** The parent's end of the files and pipes of one child process. It keeps no program alive. */
export class ProcessConnection implements Connection, ChildListener {
  readonly threadId: number;
  readonly copiesBuffers = true;
  /** Ending a process harms no other. */
  readonly isInAddonCall = false;
  private readonly files = openFiles();
  private readonly orders = new Slate(this.files.board, At.Orders, ORDERS);
  private readonly vitals = new Slate(this.files.board, At.Vitals, VITALS);
  private readonly judge = new Judge(this.files.board, this.orders, () => this.pullForClaim());
  private readonly queue = new ReportQueue();
  private readonly frames = new FrameReader(
    new SpoolReader(this.files.reports),
    new Shelf(this.files.board, At.ReportShelf),
    (kind, ticket, body, at, runtime) => this.onFrame(kind, ticket, body, at, runtime),
  );
  private readonly mail = new MailWriter(
    this.files.mail,
    new Shelf(this.files.board, At.MailShelf),
    () => this.ring(),
    (error) => this.fail(error),
  );
  private readonly drift = new DriftWatch();
  private readonly stderr = new StderrTail();
  private readonly child: Child;
  private latestTicket = 0;
  private bellsRung = 0;
  private failure: unknown = undefined;
  private hasChild = false;
  private isOnline = false;
  private isLeaving = false;
  private sawQuickTask = false;
  private wasKilled = false;
  private isClosed = false;
  private draining = false;
  private turnAsked = false;
  private pollTimer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly listener: ConnectionListener,
    private readonly limits: ProcessLimits,
  ) {
    try {
      const clockOffset = isFake(process.hrtime) ? undefined : real.origin + real.now() - monotonicMs();
      const hasOwnStdout = process.getBuiltinModule('node:tty').isatty(1);
      const settings: Settings = {
        toolchain: detectToolchain(),
        maxMemory: limits.maxMemory,
        clockOffset,
        hasOwnStdout,
      };
      // First, since a child reads these before it watches its parent, and would wait for ever if that were killed.
      this.mail.send(Frame.Settings, settings);
      if (this.failure !== undefined) throw cannotUseFiles(this.failure);
      this.child = new Child(descriptorsOf(this.files), limits, hasOwnStdout, this);
    } catch (error) {
      closeFiles(this.files);
      throw error;
    }
    this.threadId = -this.child.pid;
    this.hasChild = true;
  }

  get isQuiet(): boolean {
    this.pullForClaim();
    return this.queue.isEmpty && this.frames.isBetweenFrames;
  }

  get currentTicket(): number {
    const vitals = this.readVitals();
    return vitals[Vital.Latest] === this.latestTicket ? vitals[Vital.Current] : this.latestTicket;
  }

  get heldUpMs(): number {
    return heldUpMs({ heldUp: this.readVitals().subarray(Vital.HeldUp) });
  }

  send(mail: Mail, transfers?: ArrayBuffer[]): void {
    if (this.isClosed) return;
    if (mail[0] === 'end') this.isLeaving = true;
    if (mail[0] === 'environment') {
      this.mail.send(Frame.Mail, [mail[0], { ...mail[1], unwritten: undefined }]);
      return;
    }
    const drift = mail[0] === 'jobs' || mail[0] === 'define' ? this.drift.take() : undefined;
    if (drift !== undefined) this.mail.send(Frame.Mail, drift);
    replaceUnsendable(mail);
    this.mail.send(Frame.Mail, mail, transfers);
  }

  answer(answer: Answer, transfers: ArrayBuffer[]): void {
    replaceUnsendable(answer);
    this.mail.send(Frame.Answer, answer, transfers);
  }

  offer(firstTicket: number, count: number): void {
    this.judge.offer(firstTicket, count);
  }

  claim(ticket: number): boolean {
    return this.judge.takeBack(ticket);
  }

  claiming(claimAll: () => void): void {
    this.judge.together(claimAll);
  }

  drain(): number {
    if (this.draining || this.isClosed) return 0;
    // At the program's end, no timer and no stream does these.
    this.mail.resume();
    if (this.isLeaving) this.child.readOutputNow();
    this.frames.pull();
    return this.handleQueue();
  }

  kill(): void {
    this.wasKilled = true;
    this.child.kill();
  }

  rang(): void {
    if (this.isClosed) return;
    const count = this.drain();
    const isOutputFull = unwritten[1] > MOST_UNWRITTEN || unwritten[2] > MOST_UNWRITTEN;
    const expectsQuickTask = this.sawQuickTask;
    const slack = this.listener.drained(count);
    this.sawQuickTask = false;
    this.orders.values[Order.OutputIsFull] = Number(isOutputFull);
    const isPolled = slack > 0 || isOutputFull || (expectsQuickTask && count < FLOOD);
    if (isPolled) this.pollTimer ??= real.setTimeout(this.poll, slack || LOOK_MS).unref();
    if (slack > 0) {
      this.setBell(Bell.Polled);
      return;
    }
    if (count < FLOOD) {
      this.setBell(isPolled ? Bell.Polled : Bell.Armed);
      if (!this.frames.pull() && this.queue.isEmpty) return;
    }
    this.setBell(Bell.Rung);
    this.askTurn();
  }

  wrote(descriptor: 1 | 2, chunk: Buffer): void {
    if (descriptor === 2) this.stderr.add(chunk);
    Atomics.add(unwritten, descriptor, weightOf(chunk));
    writeChunk(descriptor, chunk);
  }

  ended(exitCode: number | null, signal: NodeJS.Signals | null, error?: Error): void {
    const verdict = new Slate(this.files.board, At.Verdict, 1);
    verdict.read();
    this.readVitals();
    this.mail.close();
    this.frames.pull();
    this.judge.close();
    this.isClosed = true;
    closeFiles(this.files);
    real.clearTimeout(this.pollTimer);
    this.handleQueue();
    const cause = error ?? this.failure;
    const evidence = {
      exitCode,
      signal,
      error: cause,
      wasKilledByUs: this.wasKilled,
      residentBytes: verdict.values[0],
    };
    this.listener.exited(cause, exitCode ?? 1, explainEnd({ ...evidence, stderr: this.stderr.text }, this.limits));
  }

  private handleQueue(): number {
    this.draining = true;
    try {
      return this.queue.drain(this.listener);
    } finally {
      this.draining = false;
      if (this.isOnline) Child.endAllWithProgram();
    }
  }

  /** What is read here is handled in the next turn. */
  private pullForClaim(): void {
    if (!this.isClosed && this.frames.pull()) this.askTurn();
  }

  private onFrame(kind: number, ticket: number, body: unknown, startedAt: number, runtime: number): void {
    if (kind === Report.Started) {
      if (!this.judge.admitsStart(ticket)) return;
      this.latestTicket = ticket;
    } else if (kind === Report.Succeeded) this.sawQuickTask = runtime < QUICK_MS;
    else if (kind === Frame.Claim) {
      this.judge.admitClaim(ticket);
      return;
    } else if (kind === Report.Output) this.noteOutput(ticket, body as Packed);
    else if (kind === Report.Online) this.isOnline = true;
    else if (kind === Report.Exiting) this.child.isExiting = true;
    this.queue.add(kind, ticket, body, startedAt, runtime);
  }

  /** A thread counts its own output, in memory that a child cannot share. */
  private noteOutput(descriptor: number, packed: Packed): void {
    keep(packed);
    const chunk = unpack(packed);
    if (typeof chunk !== 'string' && !types.isUint8Array(chunk)) return;
    Atomics.add(unwritten, descriptor, weightOf(chunk));
    if (descriptor === 2) this.stderr.add(chunk);
  }

  private readVitals(): Float64Array {
    for (let reads = 0; !this.isClosed && reads < MOST_READS && !this.vitals.read(); ) reads++;
    return this.vitals.values;
  }

  /** A bell that has yet to be answered serves for this mail too. */
  private ring(): void {
    if (!this.hasChild || this.readVitals()[Vital.BellsAnswered] < this.bellsRung) return;
    this.bellsRung++;
    this.child.ring();
  }

  private setBell(bell: number): void {
    const { values } = this.orders;
    values[Order.Bell] = bell;
    values[Order.BellSetting]++;
    this.orders.write();
  }

  private fail(error: unknown): void {
    this.failure ??= error;
    if (this.hasChild) this.child.kill();
  }

  private askTurn(): void {
    if (!this.turnAsked) real.setImmediate(this.nextTurn);
    this.turnAsked = true;
  }

  private readonly nextTurn = (): void => {
    this.turnAsked = false;
    this.rang();
  };

  private readonly poll = (): void => {
    this.pollTimer = undefined;
    this.rang();
  };
}
