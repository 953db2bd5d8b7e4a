import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { detectToolchain } from '../../features/loading/program/toolchain.js';
import type { Answer } from '../../features/nested-calls/protocol.js';
import { claim, offer } from '../../shared/protocol/claims.js';
import { heldUpMs } from '../../shared/protocol/hold-ups.js';
import { Bell, type Handshake, type Mail, SharedMemory, Word } from '../../shared/protocol/messages.js';
import { RingReader } from '../../shared/protocol/ring.js';
import { real } from '../../shared/util/timers.js';
import type { Connection, ConnectionListener } from './connection.js';

/** After reading this many reports at once, more are likely on their way, and the event loop gets a turn first. */
const MANY_REPORTS = 32;

/** A thread of the pool, for as long as it lives. */
export interface Lease {
  readonly threadId: number;
  kill(): void;
}

type TakeLease = (handshake: Handshake, onExit: (cause: unknown, code: number) => void) => Lease;

/** The main thread's end of the ports and the shared memory of one thread. It keeps no process alive. */
export class ThreadConnection implements Connection {
  readonly threadId: number;
  private readonly memory = new SharedMemory(new SharedArrayBuffer(SharedMemory.BYTES));
  private readonly lease: Lease;
  private readonly mail: MessagePort;
  private readonly parcels: MessagePort;
  private readonly ring: RingReader;
  private isClosed = false;
  private draining = false;
  private turnAsked = false;
  private pollTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly listener: ConnectionListener,
    takeLease: TakeLease,
  ) {
    const mail = new MessageChannel();
    const parcels = new MessageChannel();
    this.mail = mail.port1;
    this.parcels = parcels.port1;
    this.ring = new RingReader(this.memory, this.parcels);
    const handshake = {
      memory: this.memory.buffer,
      mail: mail.port2,
      parcels: parcels.port2,
      toolchain: detectToolchain(),
    };
    this.lease = takeLease(handshake, (cause, code) => {
      this.close();
      listener.exited(cause, code);
    });
    this.threadId = this.lease.threadId;
    this.mail.on('message', () => this.serve()).unref();
  }

  get isQuiet(): boolean {
    return this.ring.isEmpty;
  }

  get currentTicket(): number {
    return Atomics.load(this.memory.control, Word.Current);
  }

  get heldUpMs(): number {
    return heldUpMs(this.memory);
  }

  get isInAddonCall(): boolean {
    return Atomics.load(this.memory.control, Word.AddonCalls) > 0;
  }

  send(mail: Mail, transfers?: ArrayBuffer[]): void {
    if (this.isClosed) return;
    this.mail.postMessage(mail, transfers);
    Atomics.add(this.memory.control, Word.Mail, 1);
  }

  answer(answer: Answer, transfers: ArrayBuffer[]): void {
    this.parcels.postMessage(answer, transfers);
    Atomics.add(this.memory.control, Word.Answered, 1);
    Atomics.notify(this.memory.control, Word.Answered);
  }

  offer(firstTicket: number, count: number): void {
    offer(this.memory.claims, firstTicket, count);
  }

  claim(ticket: number): boolean {
    return claim(this.memory.claims, ticket);
  }

  drain(): number {
    if (this.draining) return 0;
    this.draining = true;
    try {
      return this.ring.drain(this.listener);
    } finally {
      this.draining = false;
    }
  }

  kill(): void {
    if (!this.isClosed) this.lease.kill();
  }

  private serve(): void {
    if (this.isClosed) return;
    const { control } = this.memory;
    const count = this.drain();
    const slack = this.listener.drained(count);
    if (slack > 0) {
      Atomics.store(control, Word.Bell, Bell.Polled);
      this.pollTimer ??= real.setTimeout(this.poll, slack).unref();
      return;
    }
    if (count < MANY_REPORTS) {
      Atomics.store(control, Word.Bell, Bell.Armed);
      if (this.ring.isEmpty) return;
    }
    Atomics.store(control, Word.Bell, Bell.Rung);
    if (!this.turnAsked) real.setImmediate(this.nextTurn);
    this.turnAsked = true;
  }

  private readonly nextTurn = (): void => {
    this.turnAsked = false;
    this.serve();
  };

  private readonly poll = (): void => {
    this.pollTimer = undefined;
    this.serve();
  };

  private close(): void {
    this.isClosed = true;
    this.drain();
    real.clearTimeout(this.pollTimer);
    this.mail.close();
    this.parcels.close();
  }
}
