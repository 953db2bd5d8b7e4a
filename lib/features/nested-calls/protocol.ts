/** What a task in a thread may ask of the app in the main thread, which alone runs canvases. */
import type { Closure, TaskDescription } from '../../api/canvas/definition.js';
import type { PortablePlan } from '../../api/canvas/portable.js';
import type { Stamps } from '../../api/canvas/stamps.js';
import type { SourceTraits } from '../../api/result/cursor.js';
import type { Counts, Relation } from '../../api/result/source.js';
import type { Wire } from '../../shared/codec/wire.js';
import type { Status } from '../../shared/util/status.js';
import type { Outline } from '../../shared/view/outline.js';
import type { ConstantKey } from '../constants/constant.js';

/** A result that the main thread keeps for a thread, until the thread releases it. */
export interface Ref {
  readonly ref: number;
  readonly isGroup: boolean;
}

export interface Submitted extends Ref {
  /** For a single task: the number by which `submitAgain` can name it. */
  readonly task: number | undefined;
  /** For a single task: whether it is too quick to be worth capturing its caller's stack, if that is known. */
  readonly isTiny: boolean | undefined;
  /** How many calls of `submitAgain` the app has room for, with a wide margin. */
  readonly credit: number;
}

/** A resource that is opening in a thread, with the tickets of the tasks there that wait for it. */
export type OpeningState = [id: number, name: string, tickets: number[]];

/** The packed value or error, once there is one. */
export type WireOutcome = [status: Status, outcome: Wire];

export type WireConstant = [failed: boolean, outcome: Wire];

export interface WireItems {
  readonly items: [index: number, id: string, ...WireOutcome][];
  readonly ended: boolean;
  readonly error: Wire;
  readonly traits: SourceTraits;
}

export type WireEnding =
  | {
      kind: 'retry';
      error: Wire;
      automatic: boolean;
      delay?: number;
      expiresAt?: number;
      maxRetries?: number | null;
      args?: Wire[];
    }
  | { kind: 'replace'; plan: PortablePlan<Wire> };

/** The thread blocks for these answers, so that handles in tasks are as synchronous as anywhere. */
export interface Questions extends ResultQuestions {
  /** `opening` is given if the caller is a resource's `open`. */
  submit(ticket: number, plan: PortablePlan<Wire>, owned: boolean, opening: OpeningState | undefined): Submitted;
  addToChord(ticket: number, plan: PortablePlan<Wire>): void;
  reserve(plan: PortablePlan<Wire>): Ref;
  find(id: string, all: boolean): Ref;
  retry(ticket: number, ref: number, id: string): Ref;
  /** The outcome is missing while the constant's function runs. */
  constant(key: ConstantKey): [isAsync: boolean, outcome: WireConstant | undefined];
  /** What the function of the task with this number closes over, unless that cannot be read. */
  closureOf(task: number): Closure | undefined;
  /** How many tasks a queue runs at once. */
  slotsOf(queue: string): number;
  /** Of the app of `task`, or else of the app that owns the thread. */
  maxQueued(task: TaskDescription | undefined): number;
  /** Revokes on the app of `task`, or else on the app that owns the thread. */
  revokeStamped(task: TaskDescription | undefined, wanted: Stamps, terminate: boolean, reason: Wire): void;
  /** For how long the main thread has been too busy to answer since `time`, in milliseconds since the epoch. */
  busySince(time: number): number;
  /** A task has begun to wait. The main thread takes back the jobs that could end its thread, and then answers. */
  protectWaiters(): void;
  /** The tickets of those of the opening's waiters that it waits for in turn. */
  awaitedWaiters(opening: OpeningState): number[];
  /** How far an opening's tasks have got, if none is at work. The tasks with `busyTickets` have eager work running. */
  standstillOf(opening: number, busyTickets: number[]): number | undefined;
  service(name: string, message: unknown): unknown;
}

/** The thread does not block for these. They need no answer, or are answered later with a notice to `listener`. */
export interface Requests extends ResultRequests {
  /** Submits a task that was admitted before, so the thread need not block. It picks `ref` itself, from -1 down. */
  submitAgain(ticket: number, ref: number, task: number, args: Wire[]): void;
  awaitConstant(key: ConstantKey, listener: number): void;
  forgetOpening(id: number): void;
  service(name: string, message: unknown): void;
  /** The answer to a notice that asked a lazy source in the thread for more. `weight` is of the heaviest member. */
  members(listener: number, members: PortablePlan<Wire>[], weight: number, ended: boolean, error: Wire): void;
}

/** The questions about a result that the thread holds. */
export interface ResultQuestions {
  id(ref: number): string;
  outcome(ref: number): WireOutcome;
  state(ref: number): string;
  ready(ref: number): boolean;
  info(ref: number, latest: boolean): Wire;
  relatives(ref: number, relation: Relation): Ref[];
  ids(ref: number): string[];
  counts(ref: number, of: 'members' | 'tasks'): Counts;
  outline(ref: number): Outline;
  summary(ref: number): Wire;
  /** True if the revoke has yet to take effect. `listener` is then told when it has, as for `sync`. */
  revoke(
    ticket: number,
    ref: number,
    terminate: boolean,
    reason: Wire,
    sparesErrbacks: boolean,
    listener: number,
  ): boolean;
}

/** The requests about a result that the thread holds. */
export interface ResultRequests {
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
}

export type Call = [blocks: boolean, name: string, ...args: unknown[]];
export type Answer = [failed: false, value: unknown] | [failed: true, error: Wire];
