/**
 * The graph's vocabulary: nodes, the workflow that holds them, and what it needs from the rest of the app. These types
 * refer to one another, so they share a file. The classes that implement them import it, and not each other.
 */

import type { GroupMode, Launcher, Member, Plan, PlanOptions, Step, TaskDefinition } from '../../api/canvas/plan.js';
import type { Streak } from '../../api/result/cursor.js';
import type { Counts, ProgressMessage, RevokeOptions, Source } from '../../api/result/source.js';
import type { Packed } from '../../shared/codec/parcel.js';
import type { TaskSettings } from '../../shared/options/task-options.js';
import type { Ending, RequestInfo } from '../../shared/runtime/invocation.js';
import type { TaskRun } from '../../shared/runtime/task-run.js';
import type { AsyncContext } from '../../shared/util/async-context.js';
import type { Caller } from '../../shared/util/caller.js';
import type { Status } from '../../shared/util/status.js';
import type { Cancel } from '../../shared/util/timers.js';
import type { Scope, TaskThread } from './scope.js';
import type { Stream } from './stream.js';

/**
 * One part of a running canvas. A node starts with its input, and settles once with a value or an error.
 * Settling only records the outcome; the workflow's loop then passes it on, so that stacks stay flat.
 */
export interface Node extends Source {
  readonly kind: 'task' | 'chain' | 'group' | 'result';
  readonly workflow: Workflow;
  readonly owner: Node | undefined;
  /** Its place in its owner. */
  readonly index: number;
  scope: Scope;
  options: PlanOptions | undefined;
  /** Its number in the workflow, from which its id is made. */
  readonly serial: number;
  /** The node whose outcome is this one's, and which its handle reads. */
  readonly tail: Node;
  /** It has work of its own under way, or due. One that only waits for its parts, or for a reader, has none. */
  readonly isAtWork: boolean;
  /** Its own arguments. A task's input is put in front of them when it starts. */
  args: readonly Packed[];
  flags: number;
  status: Status;
  /** The packed value, or the error. */
  outcome: unknown;
  watchers: (() => void) | Set<() => void> | undefined;
  optional: OptionalState | undefined;
  /** `notBefore` is the time before which its first tasks may not start, or 0. */
  start(input: readonly Packed[], notBefore: number): void;
  /** The nodes that it is made of. */
  parts(reach: Reach): readonly Node[];
  /** Stops what has not started, and with `terminate` what has. `cancel.ts` goes through its parts. */
  stop(status: Status, error: Error, terminate: boolean): void;
  settle(status: Status, outcome: unknown): void;
  partSettled(part: Node): void;
  /** The workflow's loop calls this once after it settles, before its watchers and its owner hear. */
  concluded(): void;
  ensureOptional(): OptionalState;
  addBranch(via: Branch['via'], node: Node): void;
  has(flag: number): boolean;
  /** Visits it, its parts and its branches, in order. It does not go into a node for which `visit` gives false. */
  walk(visit: (node: Node) => boolean): void;
  /** What it runs, in a few words, such as `group(resize) | zip`. */
  label(): string;
}

/** Which rows of a table are given nodes for a visitor: none that lack one, those that have not ended, or all. */
export type Reach = 'built' | 'unfinished' | 'all';

/** What few nodes need. Keeping it apart keeps a queued task small. */
export interface OptionalState {
  id: string | undefined;
  /** From `updateState`. A generator's latest value is a `meta` too. */
  state: string | undefined;
  meta: Packed;
  /** How much of its work it has reported as done, from 0 to 1. That covers the tasks that it starts. */
  share: number | undefined;
  /** What `result` shows when it is not what `get()` throws: a `ChordError`, or the error of a retry. */
  storedError: Error | undefined;
  /** Why it was stopped while it ran, in case it asks to go on. */
  stoppedBy: Error | undefined;
  /** What a broker says of a task whose workflow is in another process. */
  request: Partial<RequestInfo> | undefined;
  retries: number;
  /** Runs that ended with the death of their thread. */
  losses: number;
  /** When it may start, while it waits for a countdown or a retry. */
  dueAt: number;
  holds: Hold[] | undefined;
  branches: Branch[] | undefined;
  replacement: Node | undefined;
  /** Noted when it is replaced, so that a loop of replacements need not climb back through them all. */
  member: Node | undefined;
  /** The task that added it to a chord's header. */
  addedBy: Node | undefined;
  stream: Stream | undefined;
  listeners: Set<(message: ProgressMessage) => void> | undefined;
  /** The nearest node above it that has had listeners, as of the family's `listenedNodes`. */
  audience: { readonly asOf: number; readonly node: Node | undefined } | undefined;
  /** The weight of its error and its options, for the bound on the result store. */
  bytes: number;
}

/** Something that a task holds for one attempt: a timer, or a place under a limit. */
export interface Hold {
  started?(): void;
  /** The task waits for other tasks, or has stopped waiting. */
  suspended?(waiting: boolean): void;
  release(): void;
}

export interface Branch {
  readonly via: 'link' | 'error' | 'replace' | 'child';
  readonly node: Node;
}

export type LossPolicy = Pick<TaskSettings, 'acksLate' | 'maxRetries'>;

/** One call of a task, through all its attempts. Executors report to it, and it ignores them once it has settled. */
export interface TaskNode extends Node {
  readonly kind: 'task';
  readonly definition: TaskDefinition;
  readonly route: Route;
  readonly name: string;
  readonly retries: number;
  readonly priority: number;
  readonly timeLimit: number | undefined;
  readonly softTimeLimit: number | undefined;
  readonly ignoresResult: boolean;
  /** Why its arguments could not be captured, if they could not. */
  readonly fault: string | undefined;
  /** The thread that holds it, its number there, and how far it has come. Only `pool/sent-jobs.ts` writes these. */
  thread: TaskThread | undefined;
  ticket: number;
  phase: number;
  /** Its run, while its body runs on the calling thread. Only `local/local-runner.ts` writes it. */
  localRun: TaskRun<TaskNode> | undefined;
  /** It never ran, because something before it failed. */
  readonly wasSkipped: boolean;
  /** Its value may be only part of an answer, because it or work under it was stopped. */
  readonly mayBePartial: boolean;
  /** Some of its arguments exist only in a thread now, so it cannot be sent anywhere else. */
  readonly hasLostArgs: boolean;
  /** A copy of its arguments. Those that were moved to a thread are `undefined`. */
  readableArgs(): unknown[];
  hold(hold: Hold): void;
  /** Keeps what it yields until a reader comes or the returned function is called. */
  expectReader(): () => void;
  started(threadId: number): void;
  /** Throws if it is in no chord's header. */
  addToChord(plan: Plan): void;
  suspended(waiting: boolean): void;
  progressed(state: string, meta: Packed): void;
  yielded(value: Packed): void;
  succeeded(value: Packed, timing: Timing): void;
  ended(ending: Ending, timing: Timing | undefined): void;
  /** Ends it without a run, with a value from the cache or from an equal call. */
  succeedFromCache(value: Packed): void;
  fail(error: Error): void;
  /** Its thread or worker died while it ran. */
  lost(error: Error, policy?: LossPolicy): void;
}

/** Steps in order. A chord is a chain too: a step that follows a group is that group's body. */
export interface ChainNode extends Node {
  readonly steps: readonly Node[];
}

/** Members in parallel. It may settle, by a failure, before they have all ended. */
export interface GroupNode extends Node {
  readonly mode: GroupMode;
  /** The members in order, without those that an owning iterator has let go of. */
  readonly segments: readonly (Node | Table)[];
  readonly memberScope: Scope;
  /** The tasks of the members that an owning iterator has let go of. */
  readonly dropped: { readonly succeeded: number; readonly failed: number; readonly cached: number };
  readonly total: number;
  /** The first member that failed or was revoked. */
  readonly failure: Node | undefined;
  /** A lazy source may add more members. */
  readonly open: boolean;
  screen: Screen | undefined;
  /** Starts members, and reads more of them, as far as there is room. */
  fill(): void;
  /** Adds a member after all the others, so not before a lazy source has ended. */
  append(addition: Addition): void;
  /** A row that has no node has ended. */
  rowEnded(table: Table, row: number): void;
  rowsSucceeded(streak: Streak): void;
}

/** Sees each member that a lazy source gives, before it starts. `errors` has one for each stamp that was revoked. */
export interface Screen {
  readonly errors: Map<string, Error>;
  check(member: Node): void;
}

/** A member that a task wants to add to a header. It is discarded if the body can no longer run. */
export interface Addition {
  build(header: GroupNode): Node;
  discard(): void;
}

/**
 * Like members of a group, as rows of arguments and results. A row is bare until something needs its nodes, and is
 * an ordinary member from then on. A cell is one step of one row: `row * steps.length + step`.
 */
export interface Table {
  readonly kind: 'table';
  readonly group: GroupNode;
  /** The place of its first row in the group. */
  readonly index: number;
  /** The number of its first row's node. Each row has those that its nodes would have had. */
  readonly serial: number;
  readonly rows: number;
  /** How many rows an owning iterator has not let go of. */
  readonly kept: number;
  readonly steps: readonly Step[];
  readonly isChain: boolean;
  readonly route: Route;
  readonly priority: number;
  /** What the group was given, which goes in front of each row's arguments. */
  readonly input: readonly Packed[];
  readonly args: readonly Packed[];
  /** Someone hears of each task, so each needs its node before anything happens to it. */
  readonly isWatched: boolean;
  /** The weight of the bare rows that have ended. */
  readonly bytes: number;
  /** How many rows, from `row` on and up to `most`, are bare and queued without a break. */
  queuedFrom(row: number, most: number): number;
  /** The status of a bare row's cell. */
  statusAt(cell: number): Status | undefined;
  builtAt(row: number): Node | undefined;
  nodeAt(row: number): Node;
  taskAt(cell: number): TaskNode;
  nodeWith(serial: number): Node | undefined;
  /** How many of the bare rows, or of their tasks, have each status. */
  census(of: 'members' | 'tasks'): number[];
  /** The executor has sent these rows, with tickets in sequence from `ticket`, or has taken them back. */
  place(from: number, to: number, holder: RowHolder | undefined, ticket: number): void;
  started(cell: number): void;
  succeeded(cell: number, value: Packed, runtime: number): void;
  /** Rows of one task each have started and succeeded. The times are the sum of their runtimes, and the longest. */
  rowsSucceeded(from: number, values: readonly Packed[], total: number, longest: number): void;
}

/** Where bare rows are while they are sent. */
export interface RowHolder {
  /** The cell that has this ticket has been given its node. */
  adopt(task: TaskNode, ticket: number): void;
}

/** A member that was running already. It takes the outcome of that result. */
export interface ResultNode extends Node {
  readonly source: Source;
}

/** How many workflows, and how many bytes of them, had finished before one did, and when that was. */
export interface FinishMark {
  readonly count: number;
  readonly bytes: number;
  readonly at: number;
}

/** One submission: its nodes, and the loop that moves outcomes along them. */
export interface Workflow {
  readonly host: Host;
  readonly dispatcher: Dispatcher;
  /** The task that submitted it. */
  readonly parent: TaskNode | undefined;
  /** The outermost workflow. It stays live until all that descend from it have finished. */
  readonly family: Workflow;
  readonly id: string;
  readonly finished: boolean;
  readonly now: number;
  root: Node;
  /** Someone reads its result, so its failure is not written to stderr. */
  observed: boolean;
  /** How many nodes it has had. */
  size: number;
  /** About how much memory its ended nodes and rows hold, with those of the finished workflows in its family. */
  readonly bytes: number;
  /** Its index in the list of live workflows, or -1. Only `engine/liveness.ts` writes it. */
  liveIndex: number;
  /** When it finished, and as which of the workflows since that mark. Only `engine/result-store.ts` writes these. */
  finishMark: FinishMark | undefined;
  finishOrder: number;
  /** Made when first asked for: most workflows never need one. */
  knownId: string | undefined;
  /** That of the code that submitted it, in which its sources, hooks and listeners run. Dropped as it finishes. */
  context: AsyncContext | undefined;
  caller: Caller | undefined;
  /** What `app.carry()` and tracing took from that code, for each of its tasks. Dropped as it finishes. */
  carrying: Pick<PlanOptions, 'carried' | 'isTraced'> | undefined;
  /** How many nodes of the family have been listened to. */
  listenedNodes: number;
  idOf(serial: number): string;
  find(serial: number): Node | undefined;
  /** Builds the nodes. Nothing runs until `start`. */
  prepare(plan: Plan, owned: boolean, scope?: Scope): Node;
  start(): void;
  build(plan: Plan, scope: Scope, owner: Node | undefined, index: number): Node;
  /** For what needs the new nodes whole and in their place, such as a revoke by a signal already aborted. */
  onceBuilt(callback: () => void): void;
  /** Call between building nodes and starting them. */
  announce(node: Node): void;
  /** Starts a link or an errback. */
  branch(from: Node, via: 'link' | 'error', plan: Plan, input: readonly Packed[]): void;
  /** Numbers new nodes, and gives the first number. The workflow is live until they have all settled. */
  enrol(count: number): number;
  /** For a table that a lazy source has added to a group which was built before. */
  tableAdded(table: Table): void;
  /** Makes the nodes of a table's row, which were enrolled with the table. */
  buildRow(plan: Plan, group: GroupNode, index: number, serial: number): Node;
  /** Lets go of a member that an iterator has yielded, and counts its tasks. Keeps one that has work left. */
  drop(member: Node): Counts | undefined;
  discardValue(step: Node): void;
  /** Bare rows have ended. They stand for that many nodes, and keep values of that weight. */
  rowsEnded(nodes: number, valueBytes: number): void;
  /** Undoes the weight of `rowsEnded`, for rows that an iterator has let go of. */
  rowsDropped(nodes: number, valueBytes: number): void;
  /** A workflow that descends from this one has finished. */
  descendantFinished(descendant: Workflow): void;
  /** Keeps it live for something that is not a node. Call `release` inside `run`. */
  retain(): void;
  release(): void;
  /** With a `node`, it is called sooner if an iterator lets go of that node. */
  onFinish(cleanUp: Cancel, node?: Node): void;
  /** Every change from outside goes through here, so that outcomes are passed on only once it is whole. */
  run(change: () => void): void;
  post(node: Node): void;
  /** If outcomes wait to be passed on, has the group go on filling after them, and returns true. */
  yieldTo(group: GroupNode): boolean;
}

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
  /** Whether it can run the table's rows with no nodes, and then dispatches those from `from` up to `to`. */
  takesRows?(table: Table): boolean;
  dispatchRows?(table: Table, from: number, to: number): void;
  /** True if the task will not start. False if it has, even if the graph has not heard yet. */
  withdraw(task: TaskNode): boolean;
  /** Set where a task counts as started before its body begins. Asks that it does not begin, if it has not. */
  withdrawLate?(task: TaskNode): void;
  /** Aborts a running task's signal, and later ends its thread. */
  interrupt(task: TaskNode, reason: Error): void;
  /** Lets a generator task yield another window of values. */
  credit(task: TaskNode): void;
  /** Set when its tasks are for one thread alone, and are never moved. Called for one whose thread has ended first. */
  stranded?(task: TaskNode): void;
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

/** Hears of tasks that have no node. */
export interface RowHost {
  /** False while only totals are kept. */
  readonly watchesTasks: boolean;
  rowsSucceeded(task: TaskDefinition, route: Route, count: number, total: number, longest: number): void;
  rowsRevoked(task: TaskDefinition, route: Route, count: number): void;
}

/** Stands before the queues for each task that `isCached`. `lib/cache` implements it. */
export interface ResultCache {
  /** Settles a task that is due, or else gives it to `run`, now or later. */
  enter(task: TaskNode, run: (task: TaskNode) => void): void;
  ran(task: TaskNode, timing: Timing): void;
  ended(task: TaskNode): void;
  /** Resolves once all that it was given is stored. */
  close(): Promise<void>;
}

export interface Host {
  /** The app that its workflows were submitted to. A broker's hosts have none. */
  readonly app?: Launcher;
  readonly cache?: ResultCache | undefined;
  /** The most tasks that any queue runs at once. A lazy group reads at least twice as far ahead. */
  readonly width: number;
  readonly maxQueued: number;
  route(task: TaskDefinition, queue: string | undefined): Route;
  /** Throws if a plan that joins a running workflow could not be submitted even to an idle app. */
  admit(plan: Member): void;
  /** The workflow's id exists now, so someone may look for it. */
  identified(workflow: Workflow): void;
  named(node: Node, id: string): void;
  forget(node: Node): void;
  /** These nodes, and all in them, were added to a workflow. */
  sent(node: Node): void;
  /** So many tasks began or stopped waiting for their first start. */
  waiting(change: number): void;
  /** A reader sets the workflow's pace, and has just come or asked for more. */
  paced?(workflow: Workflow): void;
  /** Without it, every row of a table gets its nodes. */
  readonly rows?: RowHost;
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
