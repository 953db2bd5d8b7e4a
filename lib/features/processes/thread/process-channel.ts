import type { Socket } from 'node:net';
import type { MailHandler, MainChannel } from '../../../../workers/main-channel.js';
import { type Packed, sizeOf } from '../../../shared/codec/parcel.js';
import { heldUpMs, heldUpWhile } from '../../../shared/protocol/hold-ups.js';
import { Bell, type Mail, Report } from '../../../shared/protocol/messages.js';
import { Deque } from '../../../shared/util/deque.js';
import { real } from '../../../shared/util/timers.js';
import type { Answer, Call } from '../../nested-calls/protocol.js';
import { Claimant } from '../claims.js';
import { FrameReader, FrameWriter } from '../frames.js';
import { At, Descriptor, type Drift, Frame, ORDERS, Order, type Settings, VITALS, Vital } from '../layout.js';
import { Shelf } from '../shelf.js';
import { Slate } from '../slate.js';
import { SpoolReader, SpoolWriter } from '../spool.js';
import type { MemoryGuard } from './memory-guard.js';
import { endForFiles } from './watchdog.js';

const { writeSync } = process.getBuiltinModule('node:fs');

const RING = new Uint8Array(1);
/** A wait naps for an eighth of its length so far, between these. */
const SHORTEST_NAP_MS = 0.02;
const LONGEST_NAP_MS = 4;
/** A shorter wait is not worth telling the parent of. */
const NOTABLE_WAIT_MS = 2;

/** A child process's end of its files and pipes to the parent. */
export class ProcessChannel implements MainChannel {
  memoryGuard: MemoryGuard | undefined = undefined;
  private readonly orders = new Slate(Descriptor.Board, At.Orders, ORDERS);
  private readonly vitals = new Slate(Descriptor.Board, At.Vitals, VITALS);
  private readonly holdUps = { heldUp: this.vitals.values.subarray(Vital.HeldUp) };
  private readonly claimant = new Claimant(Descriptor.Board, this.orders, (isDone) => this.waitUntil(isDone));
  private readonly spool = new SpoolWriter([Descriptor.ReportRouter, Descriptor.ReportRouter + 1]);
  private readonly reports = new FrameWriter(
    (bytes, length) => this.publish(bytes, length),
    new Shelf(Descriptor.Board, At.ReportShelf),
  );
  private readonly mail = new FrameReader(
    new SpoolReader([Descriptor.Mail, Descriptor.Mail + 1]),
    new Shelf(Descriptor.Board, At.MailShelf),
    (kind, _, body) => {
      if (kind === Frame.Mail) this.inbox.push(body as Mail | Drift);
      else this.awaited = body;
    },
  );
  private readonly inbox = new Deque<Mail | Drift>();
  private readonly nap = new Int32Array(new SharedArrayBuffer(4));
  /** The real one, whatever a task or a test's surroundings put in its place. */
  private readonly env = process.env;
  private handler!: MailHandler;
  private bell!: Socket;
  /** An answer, or the settings. */
  private awaited: unknown = undefined;
  /** Reports were published since the parent's bell was last looked at. */
  private hasNews = false;
  private rungSetting = -1;
  private latest = 0;
  private current = 0;

  readonly ring: MainChannel['ring'] = {
    write: (kind, ticket, value, startedAt, runtime) => {
      if (this.memoryGuard !== undefined) this.guardMemory(kind, sizeOf(value));
      this.reports.write(kind, ticket, value, startedAt, runtime);
    },
    writeMessage: (kind, ticket, message, transfers, startedAt, runtime) => {
      if (this.memoryGuard !== undefined) this.guardMemory(kind, 0);
      this.reports.writeMessage(kind, ticket, message, transfers, startedAt, runtime);
    },
  };

  readSettings(): Settings {
    return this.awaitFrame() as Settings;
  }

  open(handler: MailHandler): void {
    const { Socket } = process.getBuiltinModule('node:net');
    const onread = { buffer: new Uint8Array(16), callback: (count: number): boolean => this.onBell(count) };
    this.handler = handler;
    this.bell = new Socket({ fd: Descriptor.ChildBell, readable: true, writable: false, onread } as object);
    // It fails only when the parent is gone, which the watchdog sees too.
    this.bell.on('error', () => {}).resume();
  }

  get hasMail(): boolean {
    if (this.inbox.size === 0) this.mail.pull();
    return this.inbox.size > 0;
  }

  get heldUpMs(): number {
    return heldUpMs(this.holdUps);
  }

  poll(): boolean {
    this.mail.pull();
    if (this.inbox.size === 0) return false;
    for (let mail = this.inbox.shift(); mail !== undefined; mail = this.inbox.shift()) {
      if (mail[0] === 'drift') this.follow(mail);
      else this.handler.onMail(mail);
    }
    return true;
  }

  untimed(wait: () => void): void {
    try {
      heldUpWhile(this.holdUps, () => {
        this.vitals.write();
        wait();
      });
    } finally {
      this.vitals.write();
    }
  }

  noteCurrent(ticket: number): void {
    if (ticket === this.current) return;
    this.current = ticket;
    this.vitals.values[Vital.Latest] = this.latest;
    this.vitals.values[Vital.Current] = ticket;
    this.vitals.write();
  }

  claim(ticket: number): boolean {
    if (this.claimant.isTaken(ticket)) return false;
    this.reports.write(Frame.Claim, ticket);
    this.ringIfAsleep();
    return this.claimant.hasWon(ticket);
  }

  mayStart(ticket: number): boolean {
    return !this.claimant.isTaken(ticket);
  }

  confirmStart(ticket: number): boolean {
    this.ringIfAsleep();
    if (!this.claimant.hasWon(ticket)) return false;
    this.latest = this.current = ticket;
    if (this.memoryGuard?.needsRoom) this.untimed(() => this.memoryGuard?.collect());
    return true;
  }

  report(kind: Report, ticket: number, value?: Packed): void {
    this.reports.write(kind, ticket, value);
    this.ringIfAsleep();
    if (kind !== Report.Output || this.orders.values[Order.OutputIsFull] === 0) return;
    this.waitUntil(() => this.readOrders()[Order.OutputIsFull] === 0);
  }

  ringIfAsleep(): void {
    this.reports.flush();
    if (this.hasNews && this.readOrders()[Order.Bell] === Bell.Armed) this.ringOnce();
    this.hasNews = false;
  }

  ringNow(): void {
    this.reports.flush();
    this.hasNews = false;
    if (this.readOrders()[Order.Bell] !== Bell.Rung) this.ringOnce();
  }

  request(call: Call, transfers: ArrayBuffer[]): void {
    this.reports.writeMessage(Report.Call, 0, call, transfers);
    this.ringNow();
  }

  ask(call: Call, transfers: ArrayBuffer[]): Answer {
    this.request(call, transfers);
    return this.awaitFrame() as Answer;
  }

  keepThreadAlive(keeps: boolean): void {
    if (keeps) this.bell.ref();
    else this.bell.unref();
  }

  private onBell(count: number): boolean {
    // Before the mail is read, so that later mail rings again.
    this.vitals.values[Vital.BellsAnswered] += count;
    this.vitals.write();
    this.poll();
    this.handler.onTurn();
    return true;
  }

  private follow([, variables, cwd]: Drift): void {
    for (const [name, value] of variables) {
      if (value === undefined) delete this.env[name];
      else this.env[name] = value;
    }
    try {
      if (cwd !== undefined) process.chdir(cwd);
    } catch {
      // It has been deleted since.
    }
  }

  private guardMemory(kind: Report, valueBytes: number): void {
    if (kind === Report.Started || kind > Report.Ended) return;
    if (this.memoryGuard?.isBloated(valueBytes)) this.reports.write(Report.OverMemory, 0);
  }

  private awaitFrame(): unknown {
    this.waitUntil(() => {
      while (this.awaited === undefined && this.mail.pull());
      return this.awaited !== undefined;
    });
    const { awaited } = this;
    this.awaited = undefined;
    return awaited;
  }

  /** Blocking here is the back-pressure that keeps a flood of reports from filling memory. */
  private publish(bytes: Uint8Array, length: number): void {
    this.hasNews = true;
    for (let at = this.write(bytes, 0, length); at < length; ) {
      const before = at;
      this.waitUntil(() => {
        if (this.readOrders()[Order.Bell] !== Bell.Rung) this.ringOnce();
        at = this.write(bytes, at, length);
        return at > before;
      });
    }
  }

  /** Half a frame may have gone, so after a failure nothing more can be said. */
  private write(bytes: Uint8Array, from: number, to: number): number {
    try {
      return this.spool.write(bytes, from, to);
    } catch (error) {
      return endForFiles(error);
    }
  }

  private readOrders(): Float64Array {
    while (!this.orders.read());
    return this.orders.values;
  }

  private ringOnce(): void {
    const setting = this.orders.values[Order.BellSetting];
    if (setting === this.rungSetting) return;
    this.rungSetting = setting;
    try {
      writeSync(Descriptor.ParentBell, RING);
    } catch {
      // The parent is gone.
    }
  }

  /** A file wakes nobody, so this looks again and again. */
  private waitUntil(isDone: () => boolean): void {
    if (isDone()) return;
    const since = real.now();
    const napUntil = (longest: number): boolean => {
      for (let waited = real.now() - since; waited < longest; waited = real.now() - since) {
        Atomics.wait(this.nap, 0, 0, Math.min(Math.max(waited / 8, SHORTEST_NAP_MS), LONGEST_NAP_MS));
        if (isDone()) return true;
      }
      return false;
    };
    if (!napUntil(NOTABLE_WAIT_MS)) this.untimed(() => napUntil(Infinity));
  }
}
