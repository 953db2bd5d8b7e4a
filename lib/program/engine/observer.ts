import type { EventEmitter } from 'eventemitter3';
import { callForApp, type Listeners, listenersOf } from '../../api/app/emitter.js';
import type { AppEvents, RunTimes, TaskEvent } from '../../api/app/events.js';
import type { DeadLetter } from '../../api/app/inspection.js';
import { Canvas } from '../../api/canvas/canvas.js';
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { type Kwargs, merged, NOTHING } from '../../api/canvas/spec.js';
import { readStamps } from '../../api/canvas/stamps.js';
import type { Signature } from '../../api/canvas/types.js';
import { read, unpack } from '../../shared/codec/pack.js';
import type { Packed } from '../../shared/codec/parcel.js';
import { given } from '../../shared/options/check.js';
import type { Conf } from '../../shared/options/config.js';
import type { Hook } from '../../shared/options/task-options.js';
import { Status } from '../../shared/util/status.js';
import { Flag } from '../graph/flags.js';
import type { Host, Node, Route, RowHost, TaskNode, Timing } from '../graph/model.js';
import { progressListenersOf } from '../graph/progress.js';
import { walk } from '../graph/tree.js';
import { type Queue, queueOf } from '../scheduler/queue.js';
import { Tally } from '../scheduler/tally.js';
import { CallRecorder } from './call-recorder.js';
import { UnreadFailures } from './unread.js';

/** Gets nodes, not events. Unlike a listener, a probe has no ids made, and does not count as reading a failure. */
export type Probe = Pick<Host, 'sent' | 'started' | 'ran' | 'retried' | 'ended' | 'finished'>;

/** Reports what tasks do as events, hooks, totals and dead letters. A payload is made only if someone listens. */
export class Observer implements RowHost {
  readonly listeners: Listeners;
  readonly unread = new UnreadFailures();
  readonly calls = new CallRecorder();
  readonly tallies = new Map<string, Tally>();
  readonly deadLetters: DeadLetter[] = [];
  probe: Probe | undefined = undefined;
  private tallied: TaskDefinition | undefined;
  private tally = new Tally();
  private lastRun: TaskNode | undefined;
  private timing: Timing | undefined;

  constructor(
    emitter: EventEmitter<AppEvents>,
    private readonly conf: Pick<Conf, 'deadLetterMax'>,
  ) {
    this.listeners = listenersOf(emitter);
  }

  get watchesTasks(): boolean {
    return this.listeners.hasPerTaskListeners || this.probe !== undefined || this.calls.isRecording;
  }

  rowsSucceeded(task: TaskDefinition, route: Route, count: number, total: number, longest: number): void {
    this.tallyOf(task).rowsSucceeded(count, total, longest);
    (route as Queue).tally.rowsSucceeded(count, total, longest);
  }

  rowsRevoked(task: TaskDefinition, route: Route, count: number): void {
    this.tallyOf(task).ended(Status.Revoked, count);
    (route as Queue).tally.ended(Status.Revoked, count);
  }

  sent(start: Node): void {
    this.probe?.sent(start);
    // The walk gives each row of a table its nodes, and only a node reports its call.
    if (this.calls.isRecording) walk(start, () => true);
    if (!this.hears('task-sent')) return;
    const tasks: TaskNode[] = [];
    walk(start, (node) => node.kind !== 'task' || tasks.push(node as TaskNode) > 0);
    for (const task of tasks) this.emit('task-sent', task, {});
  }

  started(task: TaskNode, threadId: number): void {
    this.probe?.started(task, threadId);
    if (this.hears('task-started')) this.emit('task-started', task, { threadId });
  }

  progressed(task: TaskNode, state: string, packed: Packed): void {
    const listeners = progressListenersOf(task);
    const message = listeners.length > 0 && { id: task.id, name: task.name, state, meta: unpack(packed) };
    if (message) for (const listener of listeners) listener(message);
    if (this.hears('task-progress')) this.emit('task-progress', task, { state, meta: unpack(packed) });
  }

  ran(task: TaskNode, timing: Timing): void {
    this.probe?.ran(task, timing);
    this.lastRun = task;
    this.timing = timing;
    this.tallyOf(task.definition).ran(timing.runtime);
    queueOf(task).tally.ran(timing.runtime);
  }

  retried(task: TaskNode, error: Error | undefined, delay: number): void {
    this.probe?.retried(task, error, delay);
    this.tallyOf(task.definition).retried++;
    queueOf(task).tally.retried++;
    if (this.hears('task-retried')) {
      this.emit('task-retried', task, { ...this.timesOf(task), error, delay: delay / 1000 });
    }
    this.lastRun = undefined;
    callHook(task, 'onRetry', error);
  }

  ended(task: TaskNode): void {
    this.probe?.ended(task);
    this.tallyOf(task.definition).ended(task.status);
    queueOf(task).tally.ended(task.status);
    if (task.status === Status.Success) this.succeeded(task);
    else if (task.status === Status.Failure) this.failed(task, task.outcome as Error);
    else if (this.hears('task-revoked')) this.emit('task-revoked', task, { error: task.outcome as Error });
    this.lastRun = undefined;
  }

  private succeeded(task: TaskNode): void {
    const { value } = task;
    const cached = task.has(Flag.Cached);
    if (cached) {
      this.tallyOf(task.definition).cached++;
      queueOf(task).tally.cached++;
    }
    if (this.hears('task-succeeded')) {
      const event = {
        ...eventOf(task),
        ...this.timesOf(task),
        cached,
        get result(): unknown {
          return read(value);
        },
      };
      this.listeners.emit('task-succeeded', event, task.workflow.context);
    }
    if (task.definition.options.onSuccess) callHook(task, 'onSuccess', unpack(value));
  }

  private failed(task: TaskNode, error: Error): void {
    const skipped = task.has(Flag.Skipped);
    const heard = this.hears('task-failed');
    if (heard) {
      const args = task.readableArgs();
      const argsrepr = given({ argsrepr: task.scope.argsrepr });
      this.emit('task-failed', task, { ...this.timesOf(task), error, args, skipped, ...argsrepr });
    }
    if (skipped) {
      this.tallyOf(task.definition).skipped++;
      queueOf(task).tally.skipped++;
      return;
    }
    callHook(task, 'onFailure', error);
    // For a replaced task, the dead letter and the unread failure come from the task inside it that really failed.
    if (task.optional?.replacement !== undefined) return;
    const { deadLetterMax } = this.conf;
    if (deadLetterMax > 0 && this.deadLetters.push(deadLetterOf(task, error)) > deadLetterMax) this.deadLetters.shift();
    if (!heard && !task.definition.options.onFailure && task.scope.errbacks.length === 0) this.unread.add(task);
  }

  private hears(event: keyof AppEvents): boolean {
    return this.listeners.has(event);
  }

  private emit<Event extends `task-${string}` & keyof AppEvents>(
    name: Event,
    task: TaskNode,
    more: Omit<Parameters<AppEvents[Event]>[0], keyof TaskEvent>,
  ): void {
    this.listeners.emit(name, { ...eventOf(task), ...more } as Parameters<AppEvents[Event]>[0], task.workflow.context);
  }

  private timesOf(task: TaskNode): RunTimes | undefined {
    const { timing } = this;
    return timing && this.lastRun === task ? { ...timing, runtime: timing.runtime / 1000 } : undefined;
  }

  private tallyOf(definition: TaskDefinition): Tally {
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
  return {
    id,
    name,
    queue: task.route.name,
    workflowId: task.workflow.family.root.id,
    retries,
    stamps: readStamps(task.scope.stamps),
  };
}

function kwargsOf(task: TaskNode): Record<string, unknown> {
  return (unpack(task.options?.kwargs) ?? {}) as Record<string, unknown>;
}

function callHook(task: TaskNode, name: 'onSuccess' | 'onFailure' | 'onRetry', first: unknown): void {
  const hook = task.definition.options[name] as Hook<unknown> | undefined;
  if (hook === undefined || task.workflow.dispatcher.remote?.callsHooks === false) return;
  callForApp(`The ${name} hook of task ${JSON.stringify(task.name)}`, task.workflow.context, () =>
    hook(first, task.id, task.readableArgs(), kwargsOf(task)),
  );
}

function deadLetterOf(task: TaskNode, error: Error): DeadLetter {
  const { queue, priority, headers, stamps, argsrepr, softTimeLimit, timeLimit } = task.scope;
  const options = given({
    queue,
    priority,
    headers: unpack(headers) as Kwargs | undefined,
    stampings: stamps && [{ stamps: readStamps(stamps), ifExists: 'replace' }],
    argsrepr,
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
