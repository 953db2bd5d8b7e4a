/**
 * A flight is the equal calls that are under way. Its leader is looked up, and runs if it is not found. The others
 * wait, and get copies of its value. A failure or a revoke is the leader's own, and the next in line takes its place.
 */

import {
  constantsOf,
  type Node,
  type ResultCache,
  Status,
  soon,
  type TaskNode,
  type TaskPlan,
  type Timing,
  toError,
} from '../../contracts/addons.js';
import type { CallKey, CallKeys } from './keys/call-keys.js';
import { isUnchanged } from './keys/file-key.js';
import type { CacheSettings } from './options.js';
import { digestOfOutputs, firstThatHolds, Writers } from './outputs.js';
import type { StoreClient } from './store/client.js';
import { fromBytes, toBytes, withOutputs } from './value-bytes.js';
import { type Expected, expectedOf, verify } from './verify.js';
import { Uncacheable, warnOfTask } from './warn.js';

type Run = (task: TaskNode) => void;

interface Flight {
  readonly key: CallKey;
  /** Its calls are all eager or all queued. */
  readonly run: Run;
  leader: TaskNode;
  followers: Set<TaskNode> | undefined;
  /** The value as it is stored, once there is one. */
  bytes: Buffer | undefined;
  /** What a hit would have given, while the cache is being verified. */
  expected: Expected | undefined;
  /** How long the leader's last attempt ran, in milliseconds. */
  runtime: number;
}

export class Flights implements ResultCache {
  private readonly writers = new Writers<Flight>();
  private readonly byKey = new Map<string, Flight>();
  private readonly byLeader = new Map<Node, Flight>();

  constructor(
    private readonly store: StoreClient,
    private readonly keys: CallKeys,
    private readonly settings: CacheSettings,
  ) {}

  enter(task: TaskNode, run: Run): void {
    if (task.status === Status.Retry || this.useBy(task) === false) {
      run(task);
      return;
    }
    // The key may hold the value of an async constant.
    const computing = constantsOf(task.definition);
    if (computing !== undefined) {
      void computing.then(() => task.ready || this.enter(task, run));
      return;
    }
    this.store.open(this);
    let key: ReturnType<CallKeys['of']>;
    try {
      const { definition, args, options, workflow, route } = task;
      const isInProgram = workflow.dispatcher.isEager || route.isInline === true;
      key = this.keys.of({ definition, args, kwargs: options?.kwargs, isInProgram, context: workflow.context });
    } catch (error) {
      withoutKey(task, run, error);
      return;
    }
    if (key === undefined) run(task);
    else if ('digests' in key) this.board(task, run, key);
    else {
      key.then(
        (late) => this.board(task, run, late),
        (error) => withoutKey(task, run, error),
      );
    }
  }

  private useBy(task: TaskNode): CacheSettings['use'] {
    return task.scope.cache ?? this.settings.use;
  }

  private board(task: TaskNode, run: Run, key: CallKey): void {
    if (task.ready) return;
    const known = this.byKey.get(key.digests[0]);
    if (known?.run === run && this.canFollow(task, known.leader)) {
      known.followers ??= new Set();
      known.followers.add(task);
      return;
    }
    const flight = {
      key,
      run,
      leader: task,
      followers: undefined,
      bytes: undefined,
      expected: undefined,
      runtime: 0,
    };
    this.byKey.set(key.digests[0], flight);
    this.lead(flight, task);
  }

  /** A call never waits for one that would start later than itself, or that is waiting for it. */
  private canFollow(task: TaskNode, leader: TaskNode): boolean {
    if (this.settings.verifies) return false;
    if (this.useBy(task) === 'refresh' && this.useBy(leader) !== 'refresh') return false;
    if (leader.status === Status.Started) return !this.waitsFor(leader, task);
    // An eager call must end before it returns, and a leader that has settled passes its value on only later.
    if (leader.ready && task.workflow.dispatcher.isEager) return false;
    return leader.route === task.route && leader.priority >= task.priority;
  }

  private waitsFor(leader: TaskNode, task: TaskNode): boolean {
    const waiting = new Set<Node>([task]);
    for (const node of waiting) {
      const above = node.owner ?? node.workflow.parent;
      if (above !== undefined) waiting.add(above);
      for (const follower of this.byLeader.get(node)?.followers ?? []) waiting.add(follower);
    }
    return waiting.has(leader);
  }

  private lead(flight: Flight, task: TaskNode): void {
    const { digests, ttlMs } = flight.key;
    const since = ttlMs === undefined ? 0 : Date.now() - ttlMs;
    flight.leader = task;
    this.byLeader.set(task, flight);
    if (this.useBy(task) === 'refresh') this.found(flight, task, []);
    else if (task.workflow.dispatcher.isEager) this.found(flight, task, this.store.getNow(digests, since));
    else if (digests.length === 1) this.store.get(digests[0], since, (entry) => this.found(flight, task, [entry]));
    else {
      const entries: (Buffer | undefined)[] = [];
      for (const digest of digests) {
        this.store.get(digest, since, (entry) => {
          if (entries.push(entry) === digests.length) this.found(flight, task, entries);
        });
      }
    }
  }

  private found(flight: Flight, task: TaskNode, entries: readonly (Buffer | undefined)[]): void {
    if (task.ready) return;
    if (this.settings.verifies) flight.expected = expectedOf(task, entries);
    else {
      flight.bytes = firstThatHolds(flight.key, entries);
      if (flight.bytes !== undefined && settleFrom(flight.bytes, task)) return;
      flight.bytes = undefined;
    }
    this.writers.begin(flight, (other) => this.waitsFor(other.leader, task));
    flight.run(task);
  }

  ran(task: TaskNode, timing: Timing): void {
    const flight = task.definition.isCached ? this.byLeader.get(task) : undefined;
    if (flight !== undefined) flight.runtime = timing.runtime;
  }

  ended(task: TaskNode): void {
    if (!task.definition.isCached) return;
    const flight = this.byLeader.get(task);
    if (flight === undefined) return;
    this.byLeader.delete(task);
    const { followers, key, expected } = flight;
    const contested = this.writers.end(flight);
    if (expected !== undefined) verify(task, key, expected);
    if (task.status !== Status.Success) {
      // Later, so that a line of eager calls that all fail does not deepen the stack.
      if (followers === undefined) this.disband(flight);
      else soon(() => this.handOn(flight, followers));
      return;
    }
    this.disband(flight);
    flight.bytes ??= this.save(flight, task, contested);
    // Watchers hear after the leader's own event and links.
    if (followers !== undefined) task.watch(() => serve(flight, followers));
  }

  private handOn(flight: Flight, followers: Set<TaskNode>): void {
    for (const next of followers) {
      followers.delete(next);
      if (next.ready) continue;
      this.lead(flight, next);
      return;
    }
    this.disband(flight);
  }

  private disband(flight: Flight): void {
    if (this.byKey.get(flight.key.digests[0]) === flight) this.byKey.delete(flight.key.digests[0]);
  }

  private save({ key, runtime }: Flight, task: TaskNode, contested: string | undefined): Buffer | undefined {
    if (task.mayBePartial) return undefined;
    try {
      if (task.optional?.stream?.isGenerator) throw new Uncacheable('it yields values, which the cache cannot repeat');
      const changed = key.files.find((file) => !isUnchanged(file));
      if (changed) throw new Uncacheable(`${changed.path} changed between fileKey() and the end of a call`);
      const input = key.inputs?.find((file) => !isUnchanged(file));
      if (input) throw new Uncacheable(`${input.path}, which its module reads as it loads, has changed since`);
      if (contested) throw new Uncacheable(`two calls at once have the output ${contested}. Give each its own`);
      const bytes = toBytes(task.value);
      const value = withOutputs(digestOfOutputs(key), bytes);
      const entry = { key: key.digests[0], task: task.name, storedAt: Date.now(), value };
      // After the last call the program may turn to long work of its own, and a replacement's time is not known.
      const isUrgent = this.byLeader.size === 0 || task.optional?.replacement !== undefined;
      this.store.put(entry, this.settings.maxBytes, isUrgent ? Infinity : runtime);
      return bytes;
    } catch (error) {
      warnOfTask(task.name, toError(error).message);
      return undefined;
    }
  }

  broadcasting(plan: TaskPlan): void {
    this.keys.noteBroadcast(plan);
  }

  close(): Promise<void> {
    return this.store.close(this);
  }
}

function withoutKey(task: TaskNode, run: Run, error: unknown): void {
  if (task.ready) return;
  if (error instanceof Uncacheable) {
    warnOfTask(task.name, error.message);
    run(task);
  } else task.fail(toError(error));
}

/** With no value to copy, each runs by itself. */
function serve({ bytes, run }: Flight, followers: Set<TaskNode>): void {
  for (const task of followers) if (!task.ready && (bytes === undefined || !settleFrom(bytes, task))) run(task);
}

function settleFrom(bytes: Buffer, task: TaskNode): boolean {
  const opened = fromBytes(bytes);
  if (opened === undefined) return false;
  task.succeedFromCache(opened.value);
  return true;
}
