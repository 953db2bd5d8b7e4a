import { MessageChannel, type MessagePort, type Worker } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import type { Answer } from '../../channel/calls.js';
import { Bell, type Handshake, type Mail, SharedMemory, Word } from '../../channel/protocol.js';
import { type ReportHandler, RingReader } from '../../channel/ring.js';
import type { ResourceLimits } from '../../options/config.js';
import { real } from '../../util/timers.js';
import { detectToolchain, loadPiscina, threadEntry } from './install.js';

/** After a drain this big, more are on their way, and the event loop gets a turn first. */
const FLOOD = 32;

export interface ConnectionOwner extends ReportHandler {
  /** Called after each drain. Gives the milliseconds that the next reports can wait, or 0 for a doorbell. */
  drained(count: number): number;
  exited(cause: unknown, code: number): void;
}

/**
 * One thread, and the channels to it. Each has a Piscina of its own, which starts it, limits it and ends it:
 * a shared pool cannot say which thread spoke, nor end one of them alone.
 */
export class Connection {
  readonly memory = new SharedMemory(new SharedArrayBuffer(SharedMemory.BYTES));
  readonly threadId: number;
  readonly exited: Promise<void>;
  private readonly worker: Worker;
  private readonly piscina: Piscina;
  private readonly mail: MessagePort;
  private readonly parcels: MessagePort;
  private readonly ring: RingReader;
  private dead = false;
  private draining = false;
  private turnAsked = false;
  private pollTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly owner: ConnectionOwner,
    resourceLimits: ResourceLimits | undefined,
  ) {
    const Pool = loadPiscina();
    this.piscina = new Pool({
      filename: threadEntry(),
      minThreads: 1,
      maxThreads: 1,
      idleTimeout: Infinity,
      // The default blocks an idle thread, which would freeze its timers and sockets.
      atomics: 'disabled',
      recordTiming: false,
      argv: process.argv.slice(2),
      ...(resourceLimits && { resourceLimits }),
    });
    // Whether to replace a dead thread is decided here, where a start-up failure cannot become a loop.
    (this.piscina.options as { minThreads: number }).minThreads = 0;
    [this.worker] = this.piscina.threads;
    this.threadId = this.worker.threadId;

    const mail = new MessageChannel();
    const parcels = new MessageChannel();
    this.mail = mail.port1;
    this.parcels = parcels.port1;
    this.ring = new RingReader(this.memory, this.parcels);
    this.mail.on('message', () => this.serve()).unref();

    let cause: unknown;
    const remember = (error: unknown): void => {
      cause ??= error;
    };
    this.piscina.on('error', remember);
    this.worker.on('error', remember);
    this.exited = new Promise((resolve) => {
      this.worker.once('exit', (code) => {
        this.close();
        owner.exited(cause, code);
        resolve();
      });
    });
    const handshake: Handshake = {
      memory: this.memory.buffer,
      mail: mail.port2,
      parcels: parcels.port2,
      toolchain: detectToolchain(),
    };
    this.piscina.run(handshake, { transferList: [mail.port2, parcels.port2] as never }).catch((error: unknown) => {
      if (!this.dead) remember(error);
      void this.kill();
    });
  }

  send(mail: Mail, transfers?: ArrayBuffer[]): void {
    if (this.dead) return;
    this.mail.postMessage(mail, transfers);
    Atomics.add(this.memory.control, Word.Mail, 1);
  }

  answer(answer: Answer, transfers: ArrayBuffer[]): void {
    this.parcels.postMessage(answer, transfers);
    Atomics.add(this.memory.control, Word.Answered, 1);
    Atomics.notify(this.memory.control, Word.Answered);
  }

  get isQuiet(): boolean {
    return this.ring.isEmpty;
  }

  /** Handles the reports that wait. */
  drain(): number {
    if (this.draining) return 0;
    this.draining = true;
    try {
      return this.ring.drain(this.owner);
    } finally {
      this.draining = false;
    }
  }

  kill(): Promise<void> {
    void this.worker.terminate();
    return this.exited;
  }

  private serve(): void {
    if (this.dead) return;
    const { control } = this.memory;
    const count = this.drain();
    const slack = this.owner.drained(count);
    if (slack > 0) {
      Atomics.store(control, Word.Bell, Bell.Polled);
      this.pollTimer ??= real.setTimeout(this.poll, slack).unref();
      return;
    }
    if (count < FLOOD) {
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
    this.dead = true;
    this.drain();
    real.clearTimeout(this.pollTimer);
    this.mail.close();
    this.parcels.close();
  }
}
