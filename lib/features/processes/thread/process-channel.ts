import type { Socket } from 'node:net';
import { receiveMessageOnPort } from 'node:worker_threads';
import type { MailHandler, MainChannel } from '../../../../workers/main-channel.js';
import { type Packed, sizeOf } from '../../../shared/codec/parcel.js';
import { toWire } from '../../../shared/codec/wire.js';
import { heldUpMs, heldUpWhile } from '../../../shared/protocol/hold-ups.js';
import { Report } from '../../../shared/protocol/messages.js';
import { Deque } from '../../../shared/util/deque.js';
import { real } from '../../../shared/util/timers.js';
import type { Answer, Call } from '../../nested-calls/protocol.js';
import { Cell, ControlFile } from '../control-file.js';
import { decodeFrame, encodeFrame, type Frame, frameSplitter } from '../frames.js';
import {
  type ChildReport,
  Descriptor,
  type OrdinaryMessage,
  type Settings,
  type UrgentMessage,
  type VariableChange,
} from '../messages.js';
import { controlDescriptor } from './control-descriptor.js';
import type { MemoryGuard } from './memory-guard.js';
import { killChild, type WatchdogLink } from './watchdog.js';

const { writeSync } = process.getBuiltinModule('node:fs');

/** `writeSync` refuses a length of 2 GiB or more. */
const LONGEST_WRITE_BYTES = 2 ** 30;
const READ_BYTES = 256 * 1024;

/** The child's end of the transport. It reads the mail pipe, hears urgent messages from the watchdog, and reports. */
export class ProcessChannel implements MainChannel {
  memoryGuard: MemoryGuard | undefined = undefined;
  private readonly control = new ControlFile(controlDescriptor);
  private readonly holdUps = { heldUp: new Float64Array(2) };
  /** The real environment, kept because a task or a test runner may put another object in `process.env`. */
  private readonly env = process.env;
  private handler!: MailHandler;
  private mailPipe!: Socket;
  /** Messages wait here for `poll`, since one that arrives during `ask` must not be handled in the middle of it. */
  private readonly inbox = new Deque<OrdinaryMessage>();
  private urgentReceived = 0;
  private reply: Settings | Answer | undefined = undefined;
  private isOutputFull = false;
  private currentTicket = 0;
  /** Reports wait here until `flush`, so that one job's end and the next one's start share a write. */
  private readonly unsent: ChildReport[] = [];
  private readonly unsentBuffers: ArrayBuffer[] = [];

  constructor(private readonly watchdog: WatchdogLink) {}

  readonly ring: MainChannel['ring'] = {
    write: (kind, ticket, value, startedAt = 0, runtime = 0) => {
      this.checkMemory(kind, value);
      if (value === undefined) this.unsent.push([kind, ticket, startedAt, runtime]);
      else this.unsent.push([kind, ticket, startedAt, runtime, true, toWire(value, this.unsentBuffers)]);
    },
    writeMessage: (kind, ticket, message, transfers, startedAt = 0, runtime = 0) => {
      this.checkMemory(kind, undefined);
      // The message goes alone, so that no other report is lost if V8 refuses to serialize it.
      this.flush();
      this.send([[kind, ticket, startedAt, runtime, false, message]], transfers);
    },
  };

  readSettings(): Settings {
    return this.awaitReply() as Settings;
  }

  open(handler: MailHandler): void {
    const { Socket } = process.getBuiltinModule('node:net');
    const split = frameSplitter((frame) => this.inbox.push(decodeFrame(frame) as OrdinaryMessage));
    // Reading into one reused buffer leaves no garbage that would count towards `maxMemory`.
    const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
    const callback = (count: number): void => {
      split(buffer.subarray(0, count));
      if (this.inbox.size > 0) this.takeTurn();
    };
    const options = { fd: Descriptor.Mail, readable: true, writable: false, onread: { buffer, callback } };
    this.handler = handler;
    this.mailPipe = new Socket(options).on('error', () => killChild()).resume();
    this.watchdog.port.on('message', (frame: Frame) => {
      this.receive(frame);
      this.takeTurn();
    });
    this.watchdog.port.unref();
  }

  get heldUpMs(): number {
    return heldUpMs(this.holdUps);
  }

  /** Only urgent messages can be fetched without the event loop, and they are all that a running task needs. */
  poll(): boolean {
    if (Atomics.load(this.watchdog.posted, 0) !== this.urgentReceived) while (this.receiveUrgent());
    if (this.inbox.size === 0) return false;
    for (let mail = this.inbox.shift(); mail !== undefined; mail = this.inbox.shift()) {
      if (mail[0] === 'variables') this.applyVariables(mail);
      else this.handler.onMail(mail);
    }
    return true;
  }

  untimed(wait: () => void): void {
    const { heldUp } = this.holdUps;
    const publishAndWait = (): void => {
      this.control.writeAll(Cell.HeldUp, heldUp);
      wait();
    };
    try {
      // A wait inside another, such as a write while arguments are read, is already being counted.
      if (heldUp[1] !== 0) wait();
      else heldUpWhile(this.holdUps, publishAndWait);
    } finally {
      this.control.writeAll(Cell.HeldUp, heldUp);
    }
  }

  noteCurrent(ticket: number): void {
    if (ticket !== this.currentTicket) this.control.write(Cell.CurrentTicket, ticket);
    this.currentTicket = ticket;
  }

  claim(ticket: number): boolean {
    return this.control.claim(ticket);
  }

  /** The job's `Started` report is in the pipe before its body is entered, which is what makes blame exact. */
  confirmStart(): void {
    this.flush();
    if (this.memoryGuard?.needsCollection) this.untimed(() => this.memoryGuard?.collect());
  }

  report(kind: Report, ticket: number, value?: Packed): void {
    this.ring.write(kind, ticket, value);
    this.flush();
    if (kind === Report.Output) this.receiveUntil(() => !this.isOutputFull);
    else if (kind === Report.Exiting) this.control.write(Cell.Exiting, 1);
  }

  /** Every write to a pipe wakes its reader, so both ways to ring are the same. */
  ringIfAsleep(): void {
    this.flush();
  }

  ringNow(): void {
    this.flush();
  }

  request(call: Call, transfers: ArrayBuffer[]): void {
    this.ring.writeMessage(Report.Call, 0, call, transfers);
  }

  ask(call: Call, transfers: ArrayBuffer[]): Answer {
    this.request(call, transfers);
    return this.awaitReply() as Answer;
  }

  keepThreadAlive(keeps: boolean): void {
    if (keeps) this.mailPipe.ref();
    else this.mailPipe.unref();
  }

  private flush(): void {
    if (this.unsent.length > 0) this.send(this.unsent.splice(0), this.unsentBuffers.splice(0));
  }

  /** Blocks while the pipe is full, which keeps a flood of reports from filling memory. No time limit counts that. */
  private send(reports: ChildReport[], buffers: readonly ArrayBuffer[]): void {
    const chunks = encodeFrame(reports, buffers);
    this.untimed(() => {
      try {
        for (const chunk of chunks)
          for (let at = 0; at < chunk.length; )
            at += writeSync(Descriptor.Reports, chunk, at, Math.min(chunk.length - at, LONGEST_WRITE_BYTES));
      } catch {
        // The parent is gone or the pipe is broken, so the child can never report again.
        killChild();
      }
    });
  }

  private readonly takeTurn = (): void => {
    this.poll();
    this.handler.onTurn();
  };

  private receive(frame: Frame): void {
    this.urgentReceived = (this.urgentReceived + 1) | 0;
    const message = decodeFrame(frame) as UrgentMessage;
    if (message[0] === 'reply') this.reply = message[1];
    else if (message[0] === 'outputFull') this.isOutputFull = message[1];
    else this.inbox.push(message);
  }

  private receiveUrgent(): boolean {
    const next = receiveMessageOnPort(this.watchdog.port);
    if (next !== undefined) this.receive(next.message);
    return next !== undefined;
  }

  /** Takes in the urgent messages that have arrived, and blocks for more until `isDone`. */
  private receiveUntil(isDone: () => boolean): void {
    const { posted } = this.watchdog;
    const queued = this.inbox.size;
    for (;;) {
      const seen = Atomics.load(posted, 0);
      while (this.receiveUrgent());
      if (isDone()) break;
      this.untimed(() => Atomics.wait(posted, 0, seen));
    }
    // The port emits no event for an abort that was taken from it here, so a turn has to be asked for.
    if (this.inbox.size > queued) real.setImmediate(this.takeTurn);
  }

  private awaitReply(): Settings | Answer | undefined {
    this.receiveUntil(() => this.reply !== undefined);
    const { reply } = this;
    this.reply = undefined;
    return reply;
  }

  private applyVariables([, variables, cwd]: VariableChange): void {
    for (const [name, value] of variables) {
      if (value === undefined) delete this.env[name];
      else this.env[name] = value;
    }
    try {
      if (cwd !== undefined) process.chdir(cwd);
    } catch {
      // The directory has been deleted since the parent sent it.
    }
  }

  /** Before a task's end is reported, asks for the child to be replaced if it keeps too much memory. */
  private checkMemory(kind: Report, value: Packed): void {
    const isEnd = kind > Report.Started && kind <= Report.Ended;
    if (isEnd && this.memoryGuard?.shouldRetire(sizeOf(value))) this.ring.write(Report.OverMemory, 0);
  }
}
