import type { Connection } from '../../../program/pool/connection.js';
import type { Outbox } from '../../../program/pool/outbox.js';
import { packLeniently, toError } from '../../../shared/codec/pack.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import { toWire, type Wire } from '../../../shared/codec/wire.js';

/** What `Replies` needs of a thread. */
export interface Recipient {
  readonly connection: Connection;
  readonly outbox: Outbox;
  readonly supervisor: { wake(): void };
}

/** Sends answers and notices to one thread. Each takes along the buffers of the values wired since the one before. */
export class Replies {
  private readonly transfers: ArrayBuffer[] = [];

  constructor(private readonly thread: Recipient) {}

  wire(packed: Packed): Wire {
    return toWire(packed, this.transfers);
  }

  answer(value: unknown): void {
    this.thread.connection.answer([false, value], this.transfers.splice(0));
  }

  refuse(error: unknown): void {
    this.thread.connection.answer([true, this.wire(packLeniently(toError(error)))], this.transfers.splice(0));
  }

  notice(listener: number, body: unknown): void {
    this.thread.outbox.addNotice(listener, body, this.transfers.splice(0));
    this.thread.supervisor.wake();
  }
}
