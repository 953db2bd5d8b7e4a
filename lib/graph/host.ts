/** What the graph needs from the rest of the app. It knows no queue, thread or broker beyond these. */
import type { TaskDefinition } from '../canvas/definition.js';
import type { Plan } from '../canvas/plan.js';
import type { Packed } from '../codec/parcel.js';
import type { RevokeOptions, Source } from '../result/source.js';
import type { Node } from './node.js';
import type { TaskNode } from './task-node.js';
import type { Workflow } from './workflow.js';

/** One run of a body. Executors reuse one object, so read it and do not keep it. */
export interface Timing {
  /** Milliseconds since the epoch. */
  startedAt: number;
  /** Milliseconds. */
  runtime: number;
  threadId: number;
}

export interface Route {
  readonly name: string;
}

/** Gets ready tasks run, and reports back through the methods of `TaskNode`. */
export interface Dispatcher {
  readonly isEager: boolean;
  /** `notBefore` is a time, or 0. */
  dispatch(task: TaskNode, notBefore: number): void;
  /** True if the task will not start. False if it has, even if the graph has not heard yet. */
  withdraw(task: TaskNode): boolean;
  /** Aborts a running task's signal, and later ends its thread. */
  interrupt(task: TaskNode, reason: Error): void;
  /** Lets a generator task yield another window of values. */
  credit(task: TaskNode): void;
  /** Set when the nodes only mirror a workflow that a broker holds. */
  readonly remote?: Remote;
}

/** What the handles of a mirrored workflow cannot do by themselves. */
export interface Remote {
  /** False in every process but the one that coordinates the workflow, so that a hook runs once. */
  readonly callsHooks: boolean;
  /** When the event being replayed happened. Delays count from then. */
  readonly now: number;
  revoke(node: Node, options: RevokeOptions): void;
  refresh(): Promise<void>;
  accepted(): Promise<void>;
  /** Someone waits for it, so the process must stay. */
  observe(until?: Promise<void>): void;
  /** The task that started the workflow, and the first of the outermost one. */
  ancestor(relation: 'parent' | 'root'): Source | undefined;
  /** The workflows that a task started. */
  childrenOf(node: Node): readonly Source[];
}

export interface Host {
  /** The most tasks that any queue runs at once. A lazy group reads at least twice as far ahead. */
  readonly width: number;
  readonly maxQueued: number;
  route(task: TaskDefinition, queue: string | undefined): Route;
  /** Throws if a plan that joins a running workflow could not be submitted even to an idle app. */
  admit(plan: Plan): void;
  /** The workflow's id exists now, so someone may look for it. */
  identified(workflow: Workflow): void;
  named(node: Node, id: string): void;
  forget(node: Node): void;
  /** These nodes, and all in them, were added to a workflow. */
  sent(node: Node): void;
  /** A task began or stopped waiting for its first start. */
  waiting(change: 1 | -1): void;
  started(task: TaskNode, threadId: number): void;
  progressed(task: TaskNode, state: string, meta: Packed): void;
  retried(task: TaskNode, error: Error | undefined, delay: number): void;
  /** Comes just before `retried` or `ended`, for a body that ran to its end. */
  ran(task: TaskNode, timing: Timing): void;
  ended(task: TaskNode): void;
  /** The source of a lazy group threw. */
  failed(group: Node): void;
  finished(workflow: Workflow): void;
}
