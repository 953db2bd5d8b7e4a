/** What a task in a thread may ask of the app in the main thread, which alone runs canvases. */
import type { PortablePlan } from '../canvas/portable.js';
import type { Wire } from '../codec/wire.js';
import type { Counts, Outline, Relation, Status } from '../result/source.js';

/** A result that the main thread keeps for a thread, until the thread releases it. */
export interface Ref {
  readonly ref: number;
  readonly id: string;
  readonly isGroup: boolean;
}

/** The packed value or error, once there is one. */
export type WireOutcome = [status: Status, outcome: Wire];

export interface WireItems {
  readonly items: [index: number, id: string, ...WireOutcome][];
  readonly ended: boolean;
  readonly error: Wire;
}

export type WireEnding =
  | { kind: 'failure'; error: Wire }
  | { kind: 'retry'; error: Wire; automatic: boolean; delay?: number; maxRetries?: number | null; args?: Wire[] }
  | { kind: 'replace'; plan: PortablePlan<Wire> };

/** The thread blocks for these answers, so that handles in tasks are as synchronous as anywhere. */
export interface Questions {
  submit(ticket: number, plan: PortablePlan<Wire>, owned: boolean): Ref;
  reserve(plan: PortablePlan<Wire>): Ref;
  find(id: string): Ref;
  outcome(ref: number): WireOutcome;
  state(ref: number): string;
  ready(ref: number): boolean;
  info(ref: number, latest: boolean): Wire;
  relatives(ref: number, relation: Relation): Ref[];
  ids(ref: number): string[];
  counts(ref: number, of: 'members' | 'tasks'): Counts;
  outline(ref: number): Outline;
  revoke(ref: number, terminate: boolean, reason: Wire): void;
}

/** These need no answer, or are answered later with a notice to `listener`. */
export interface Requests {
  watch(ref: number, listener: number): void;
  listen(ref: number, listener: number): void;
  feed(ref: number, listener: number, ordered: boolean): void;
  sync(ref: number, listener: number, what: 'refresh' | 'accepted'): void;
  pull(listener: number): void;
  cancel(listener: number): void;
  /** The turn that submitted a generator task is over, and a reader that has not come yet will miss values. */
  stopExpecting(ref: number): void;
  observe(ref: number): void;
  forget(ref: number): void;
  release(ref: number): void;
  /** The answer to a notice that asked a lazy source in the thread for more. */
  members(listener: number, members: PortablePlan<Wire>[], ended: boolean, error: Wire): void;
}

export type Call = [blocks: boolean, name: string, ...args: unknown[]];
export type Answer = [failed: false, value: unknown] | [failed: true, error: Wire];
