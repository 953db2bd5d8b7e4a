import { EventEmitter } from 'eventemitter3';
import {
  type Node,
  type Packed,
  type RevokeOptions,
  type Route,
  Status,
  type TaskDefinition,
  type TaskNode,
  type Timing,
  type Workflow,
} from '../../contracts/addons.js';
import {
  DEFAULT_QUEUE,
  type EngineParts,
  type Host,
  Observer,
  type RetryOrder,
  type Source,
  Tally,
} from '../../contracts/broker.js';

/** Serves the `onMessage` of handles, and tells nobody else. */
const silent = new Observer(new EventEmitter(), { deadLetterMax: 0 });

/**
 * The host of a graph whose truth is elsewhere. It refuses nothing, since every process must build the same graph,
 * and keeps nothing, since results are found in Redis. The app hears of its tasks only while it is `audible`.
 */
export class MirrorHost implements Host {
  readonly width = 1;
  readonly maxQueued = Infinity;
  audible = false;
  /** One of its tasks has started. */
  hasBegun = false;
  /** The nodes whose ids were chosen by users. */
  readonly names = new Map<string, Node>();
  /** Of its tasks, heard or not. */
  readonly counts = { total: 0, succeeded: 0, failed: 0, revoked: 0, skipped: 0 };
  private readonly unknownQueues = new Map<string, Route & { tally: Tally }>();

  constructor(
    private readonly engine: EngineParts,
    private readonly hooks: { named?(node: Node, id: string): void; forget?(node: Node): void } = {},
  ) {}

  route(task: TaskDefinition, queue: string | undefined): Route {
    const name = queue ?? task.settings.queue ?? DEFAULT_QUEUE;
    const route = this.engine.scheduler.queues.get(name) ?? this.unknownQueues.get(name);
    return route ?? (this.unknownQueues.set(name, { name, tally: new Tally() }).get(name) as Route);
  }

  admit(): void {}

  identified(): void {}

  waiting(change: number): void {
    if (change > 0) this.counts.total += change;
  }

  named(node: Node, id: string): void {
    this.names.set(id, node);
    this.hooks.named?.(node, id);
  }

  forget(node: Node): void {
    this.hooks.forget?.(node);
  }

  revokeRetries(node: Node, options: RevokeOptions): void {
    this.engine.retries.revoke(node, options);
  }

  retry(node: Node, order: RetryOrder): Source {
    return this.engine.retries.start(node, order);
  }

  private get observer(): Observer | undefined {
    return this.audible ? this.engine.observer : undefined;
  }

  sent(node: Node): void {
    this.observer?.sent(node);
  }

  started(task: TaskNode, threadId: number): void {
    this.hasBegun = true;
    this.observer?.started(task, threadId);
  }

  progressed(task: TaskNode, state: string, meta: Packed): void {
    (this.observer ?? silent).progressed(task, state, meta);
  }

  ran(task: TaskNode, timing: Timing): void {
    this.observer?.ran(task, timing);
  }

  retried(task: TaskNode, error: Error | undefined, delay: number): void {
    this.observer?.retried(task, error, delay);
  }

  ended(task: TaskNode): void {
    this.counts[task.status === Status.Success ? 'succeeded' : task.status === Status.Failure ? 'failed' : 'revoked']++;
    if (task.status === Status.Failure && task.wasSkipped) this.counts.skipped++;
    this.observer?.ended(task);
  }

  failed(): void {}

  finished(workflow: Workflow): void {
    this.engine.observer.unread.finished(workflow);
    this.engine.liveness.remove(workflow);
  }
}
