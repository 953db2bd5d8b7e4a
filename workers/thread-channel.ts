import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { Answer, Call } from '../lib/features/nested-calls/protocol.js';
import { packLeniently } from '../lib/shared/codec/pack.js';
import type { Packed } from '../lib/shared/codec/parcel.js';
import { claim } from '../lib/shared/protocol/claims.js';
import { heldUpMs, heldUpWhile } from '../lib/shared/protocol/hold-ups.js';
import { Bell, type Handshake, type Mail, Report, SharedMemory, Word } from '../lib/shared/protocol/messages.js';
import { RingWriter } from '../lib/shared/protocol/ring.js';
import type { MailHandler, MainChannel } from './main-channel.js';
import { Spinner } from './spin.js';

/** A thread's end of its channels to the main thread. */
export class ThreadChannel implements MainChannel {
  readonly memory: SharedMemory;
  readonly ring: RingWriter;
  private readonly mail: MessagePort;
  private readonly parcels: MessagePort;
  private readonly spinner = new Spinner();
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

  spin(): void {
    this.spinner.spin(this);
  }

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

  get heldUpMs(): number {
    return heldUpMs(this.memory);
  }

  untimed(wait: () => void): void {
    heldUpWhile(this.memory, wait);
  }

  noteCurrent(ticket: number): void {
    this.memory.control[Word.Current] = ticket;
  }

  claim(ticket: number): boolean {
    return claim(this.memory.claims, ticket);
  }

  confirmStart(): void {
    this.ringIfAsleep();
  }

  report(kind: Report, ticket: number, value?: Packed): void {
    this.ring.write(kind, ticket, value);
    this.ringIfAsleep();
  }

  ringIfAsleep(): void {
    if (Atomics.load(this.memory.control, Word.Bell) === Bell.Armed) this.ringNow();
  }

  ringNow(): void {
    if (Atomics.exchange(this.memory.control, Word.Bell, Bell.Rung) !== Bell.Rung) this.mail.postMessage(0);
  }

  request(call: Call, transfers: ArrayBuffer[]): void {
    // Most calls are small, and go through the ring far sooner than through a port.
    if (transfers.length === 0 && call[1] !== 'submit' && call[1] !== 'members')
      this.ring.write(Report.Call, 0, packLeniently(call));
    else this.ring.writeMessage(Report.Call, 0, call, transfers);
    this.ringIfAsleep();
  }

  ask(call: Call, transfers: ArrayBuffer[]): Answer {
    const { control } = this.memory;
    const answered = Atomics.load(control, Word.Answered);
    this.request(call, transfers);
    this.ringNow();
    heldUpWhile(this.memory, () => {
      while (Atomics.load(control, Word.Answered) === answered) Atomics.wait(control, Word.Answered, answered);
    });
    return receiveMessageOnPort(this.parcels)?.message;
  }

  keepThreadAlive(keeps: boolean): void {
    if (keeps) this.mail.ref();
    else this.mail.unref();
  }
}
