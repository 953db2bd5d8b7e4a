import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { Answer, Call } from '../lib/channel/calls.js';
import { Bell, type Handshake, type Mail, Report, SharedMemory, Word } from '../lib/channel/protocol.js';
import { RingWriter } from '../lib/channel/ring.js';
import type { Packed } from '../lib/codec/parcel.js';

export interface MailHandler {
  /** May be called from inside a task's body, so it only takes note. */
  onMail(mail: Mail): void;
  /** Called from the event loop, after mail came. */
  onTurn(): void;
}

/** A thread's end of its channels to the main thread. */
export class Line {
  readonly memory: SharedMemory;
  readonly ring: RingWriter;
  private readonly mail: MessagePort;
  private readonly parcels: MessagePort;
  private handler!: MailHandler;
  private received = 0;

  constructor({ memory, mail, parcels }: Handshake) {
    this.memory = new SharedMemory(memory);
    this.mail = mail;
    this.parcels = parcels;
    this.ring = new RingWriter(this.memory, parcels, () => this.ringNow());
  }

  open(handler: MailHandler): void {
    this.handler = handler;
    this.mail.on('message', (mail: Mail) => {
      this.receive(mail);
      handler.onTurn();
    });
  }

  get hasMail(): boolean {
    return ((Atomics.load(this.memory.control, Word.Mail) - this.received) | 0) > 0;
  }

  /** Reads mail without waiting for the event loop. */
  poll(): boolean {
    if (!this.hasMail) return false;
    for (let got = receiveMessageOnPort(this.mail); got !== undefined; got = receiveMessageOnPort(this.mail)) {
      this.receive(got.message);
    }
    return true;
  }

  private receive(mail: Mail): void {
    this.received = (this.received + 1) | 0;
    this.handler.onMail(mail);
  }

  report(kind: Report, ticket: number, value?: Packed): void {
    this.ring.write(kind, ticket, value);
    this.ringIfAsleep();
  }

  ringIfAsleep(): void {
    if (Atomics.load(this.memory.control, Word.Bell) === Bell.Armed) this.ringNow();
  }

  /** For what should not wait for the main thread's next poll. */
  ringNow(): void {
    if (Atomics.exchange(this.memory.control, Word.Bell, Bell.Rung) !== Bell.Rung) this.mail.postMessage(0);
  }

  request(call: Call, transfers: ArrayBuffer[]): void {
    this.ring.writeMessage(Report.Call, 0, call, transfers);
    this.ringNow();
  }

  /** Blocks the thread until the main thread answers. */
  ask(call: Call, transfers: ArrayBuffer[]): Answer {
    const { control } = this.memory;
    const answered = Atomics.load(control, Word.Answered);
    this.request(call, transfers);
    while (Atomics.load(control, Word.Answered) === answered) Atomics.wait(control, Word.Answered, answered);
    return receiveMessageOnPort(this.parcels)?.message;
  }
}
