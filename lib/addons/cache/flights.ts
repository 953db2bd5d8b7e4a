/**
 * A flight is the equal calls that are under way. Its leader is looked up, and runs if it is not found. The others
 * wait, and get copies of its value. A failure or a revoke is the leader's own, and the next in line takes its place.
 */

import {
  type Node,
  type ResultCache,
  Status,
  soon,
  type TaskNode,
  type Timing,
  toError,
} from '../../contracts/addons.js';
import { type CallKey, CallKeys } from './keys/call-keys.js';
import { isUnchanged } from './keys/file-key.js';
import type { CacheSettings } from './options.js';
import type { StoreClient } from './store/client.js';
import { fromBytes, toBytes } from './value-bytes.js';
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
  /** How long the leader's last attempt ran, in milliseconds. */
  runtime: number;
}

export class Flights implements ResultCache {
  private readonly keys: CallKeys;
  private readonly byKey = new Map<string, Flight>();
  private readonly byLeader = new Map<Node, Flight>();

  constructor(
    private readonly store: StoreClient,
    private readonly settings: CacheSettings,
  ) {
    this.keys = new CallKeys(store.folder, settings.ttlMs);
  }

  enter(task: TaskNode, run: Run): void {
    if (task.status === Status.Retry || this.useBy(task) === false) {
      run(task);
      return;
    }
    this.store.open(this);
    let key: ReturnType<CallKeys['of']>;
    try {
      key = this.keys.of(task);
    } catch (error) {
      withoutKey(task, run, error);
      return;
    }
    if (key === undefined) run(task);
    else if ('digest' in key) this.board(task, run, key);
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
    const known = this.byKey.get(key.digest);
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
      runtime: 0,
    };
    this.byKey.set(key.digest, flight);
    this.lead(flight, task);
  }

  /** A call never waits for one that would start later than itself, or that is waiting for it. */
  private canFollow(task: TaskNode, leader: TaskNode): boolean {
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
    const { digest, ttlMs } = flight.key;
    const since = ttlMs === undefined ? 0 : Date.now() - ttlMs;
    flight.leader = task;
    this.byLeader.set(task, flight);
    if (this.useBy(task) === 'refresh') flight.run(task);
    else if (task.workflow.dispatcher.isEager) found(flight, task, this.store.getNow(digest, since));
    else this.store.get(digest, since, (bytes) => found(flight, task, bytes));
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
    const { followers } = flight;
    if (task.status !== Status.Success) {
      // Later, so that a line of eager calls that all fail does not deepen the stack.
      if (followers === undefined) this.disband(flight);
      else soon(() => this.handOn(flight, followers));
      return;
    }
    this.disband(flight);
    flight.bytes ??= this.save(flight, task);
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
    if (this.byKey.get(flight.key.digest) === flight) this.byKey.delete(flight.key.digest);
  }

  private save({ key, runtime }: Flight, task: TaskNode): Buffer | undefined {
    if (task.mayBePartial) return undefined;
    try {
      if (task.optional?.stream?.yielded) throw new Uncacheable('it yields values, which the cache cannot repeat');
      const changed = key.files.find((file) => !isUnchanged(file));
      if (changed) throw new Uncacheable(`${changed.path} changed between fileKey() and the end of a call`);
      const bytes = toBytes(task.value);
      const entry = { key: key.digest, task: task.name, storedAt: Date.now(), value: bytes };
      // After the last call the program may turn to long work of its own, and a replacement's time is not known.
      const isUrgent = this.byLeader.size === 0 || task.optional?.replacement !== undefined;
      this.store.put(entry, this.settings.maxBytes, isUrgent ? Infinity : runtime);
      return bytes;
    } catch (error) {
      warnOfTask(task.name, toError(error).message);
      return undefined;
    }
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

function found(flight: Flight, task: TaskNode, bytes: Buffer | undefined): void {
  if (task.ready) return;
  flight.bytes = bytes;
  if (bytes !== undefined && settleFrom(bytes, task)) return;
  flight.bytes = undefined;
  flight.run(task);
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
