import type { EventEmitter } from 'eventemitter3';
import { Canvas } from '../canvas/canvas.js';
import type { TaskDefinition } from '../canvas/definition.js';
import { type Kwargs, merged, NOTHING } from '../canvas/spec.js';
import type { Signature } from '../canvas/types.js';
import { read, unpack } from '../codec/pack.js';
import type { Packed } from '../codec/parcel.js';
import { Flag } from '../graph/extra.js';
import type { Host, Timing } from '../graph/host.js';
import type { Node } from '../graph/node.js';
import type { TaskNode } from '../graph/task-node.js';
import { walk } from '../graph/tree.js';
import { given } from '../options/check.js';
import type { Hook } from '../options/task-options.js';
import { type ProgressMessage, Status } from '../result/source.js';
import { asTask } from '../runtime/context.js';
import { queueOf } from '../scheduler/queue.js';
import { Tally } from '../scheduler/tally.js';
import { guarded } from '../util/text.js';
import { type AppEvents, emitSafely, type RunTimes, type TaskEvent } from './events.js';
import { UnreadFailures } from './unread.js';

/**
 * A task that failed for good.
 * @example for (const letter of app.deadLetters()) letter.signature.delay();
 */
export interface DeadLetter {
  readonly id: string;
  readonly name: string;
  readonly error: Error;
  /** The same call, with the arguments that it had. */
  readonly signature: Signature;
}

/** Sees the nodes themselves. Unlike a listener, it has no ids made for it, and does not count as reading a failure. */
export type Probe = Pick<Host, 'sent' | 'started' | 'ran' | 'retried' | 'ended' | 'finished'>;

/** Tells the outside what tasks do: events, hooks, totals, dead letters. Payloads are made only for those who listen. */
export class Observer {
  readonly unread = new UnreadFailures();
  readonly tallies = new Map<string, Tally>();
  readonly deadLetters: DeadLetter[] = [];
  probe: Probe | undefined = undefined;
  private tallied: TaskDefinition | undefined;
  private tally = new Tally();
  private lastRun: TaskNode | undefined;
  private timing: Timing | undefined;

  constructor(
    private readonly emitter: EventEmitter<AppEvents>,
    private readonly deadLetterMax: number,
  ) {}

  sent(start: Node): void {
    this.probe?.sent(start);
    if (!this.hears('task-sent')) return;
    const tasks: TaskNode[] = [];
    walk(start, (node) => node.kind !== 'task' || tasks.push(node as TaskNode) > 0);
    for (const task of tasks) emitSafely(this.emitter, 'task-sent', eventOf(task));
  }

  started(task: TaskNode, threadId: number): void {
    this.probe?.started(task, threadId);
    if (this.hears('task-started')) emitSafely(this.emitter, 'task-started', { ...eventOf(task), threadId });
  }

  progressed(task: TaskNode, state: string, packed: Packed): void {
    let message: ProgressMessage | undefined;
    for (let at: Node | undefined = task; at !== undefined; at = at.owner ?? at.workflow.parent) {
      for (const listener of at.extra?.listeners ?? []) {
        message ??= { id: task.id, name: task.name, state, meta: read(packed) };
        listener(message);
      }
    }
    if (this.hears('task-progress'))
      emitSafely(this.emitter, 'task-progress', { ...eventOf(task), state, meta: read(packed) });
  }

  ran(task: TaskNode, timing: Timing): void {
    this.probe?.ran(task, timing);
    this.lastRun = task;
    this.timing = timing;
    this.tallyOf(task).ran(timing.runtime);
    queueOf(task).tally.ran(timing.runtime);
  }

  retried(task: TaskNode, error: Error | undefined, delay: number): void {
    this.probe?.retried(task, error, delay);
    this.tallyOf(task).retried++;
    queueOf(task).tally.retried++;
    if (this.hears('task-retried')) {
      emitSafely(this.emitter, 'task-retried', { ...eventOf(task), ...this.timesOf(task), error, delay: delay / 1000 });
    }
    this.lastRun = undefined;
    callHook(task, 'onRetry', error);
  }

  ended(task: TaskNode): void {
    this.probe?.ended(task);
    this.tallyOf(task).ended(task.status);
    queueOf(task).tally.ended(task.status);
    if (task.status === Status.Success) this.succeeded(task);
    else if (task.status === Status.Failure) this.failed(task, task.outcome as Error);
    else if (this.hears('task-revoked'))
      emitSafely(this.emitter, 'task-revoked', { ...eventOf(task), error: task.outcome as Error });
    this.lastRun = undefined;
  }

  private succeeded(task: TaskNode): void {
    const { value } = task;
    if (this.hears('task-succeeded')) {
      emitSafely(this.emitter, 'task-succeeded', {
        ...eventOf(task),
        ...this.timesOf(task),
        get result(): unknown {
          return read(value);
        },
      });
    }
    if (task.definition.options.onSuccess) callHook(task, 'onSuccess', unpack(value));
  }

  private failed(task: TaskNode, error: Error): void {
    const skipped = task.has(Flag.Skipped);
    const heard = this.hears('task-failed');
    if (heard) {
      const args = task.readableArgs();
      emitSafely(this.emitter, 'task-failed', { ...eventOf(task), ...this.timesOf(task), error, args, skipped });
    }
    if (skipped) return;
    callHook(task, 'onFailure', error);
    // The task inside the replacement that really failed answers for the rest.
    if (task.extra?.replacement !== undefined) return;
    if (this.deadLetterMax > 0 && this.deadLetters.push(letterOf(task, error)) > this.deadLetterMax)
      this.deadLetters.shift();
    if (!heard && !task.definition.options.onFailure && task.scope.errbacks.length === 0) this.unread.add(task);
  }

  private hears(event: keyof AppEvents): boolean {
    return this.emitter.listenerCount(event) > 0;
  }

  private timesOf(task: TaskNode): RunTimes | undefined {
    const { timing } = this;
    return timing && this.lastRun === task ? { ...timing, runtime: timing.runtime / 1000 } : undefined;
  }

  private tallyOf({ definition }: TaskNode): Tally {
    if (definition !== this.tallied) {
      this.tallied = definition;
      this.tally = this.tallies.get(definition.name) ?? new Tally();
      this.tallies.set(definition.name, this.tally);
    }
    return this.tally;
  }
}

function eventOf(task: TaskNode): TaskEvent {
  const { id, name, retries } = task;
  return { id, name, queue: task.route.name, workflowId: task.workflow.family.root.id, retries };
}

function kwargsOf(task: TaskNode): Record<string, unknown> {
  return (unpack(task.options?.kwargs) ?? {}) as Record<string, unknown>;
}

function callHook(task: TaskNode, name: 'onSuccess' | 'onFailure' | 'onRetry', first: unknown): void {
  const hook = task.definition.options[name] as Hook<unknown> | undefined;
  if (hook === undefined || task.workflow.dispatcher.remote?.callsHooks === false) return;
  guarded(`The ${name} hook of task ${JSON.stringify(task.name)}`, () =>
    asTask(undefined, () => hook(first, task.id, task.readableArgs(), kwargsOf(task))),
  );
}

function letterOf(task: TaskNode, error: Error): DeadLetter {
  const { queue, priority, headers, softTimeLimit, timeLimit } = task.scope;
  const options = given({
    queue,
    priority,
    headers: unpack(headers) as Kwargs | undefined,
    softTimeLimit: softTimeLimit && softTimeLimit / 1000,
    timeLimit: timeLimit && timeLimit / 1000,
  });
  const signature = new Canvas(
    task.definition,
    task.readableArgs(),
    false,
    merged<Kwargs>(NOTHING, kwargsOf(task)),
    merged<object>(NOTHING, options),
  );
  return { id: task.id, name: task.name, error, signature: signature as unknown as Signature };
}
