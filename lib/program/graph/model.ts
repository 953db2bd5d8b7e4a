/**
 * The graph's vocabulary: nodes, the workflow that holds them, and what it needs from the rest of the app. These types
 * refer to one another, so they share a file. The classes that implement them import it, and not each other.
 * An "owning iterator" is one that started the workflow which it reads. It sets the pace, and the members that it has
 * yielded are dropped to free their memory. A "weight" is an estimate of memory in bytes.
 */

import type {
  GroupMode,
  Launcher,
  Member,
  Plan,
  PlanOptions,
  Step,
  TaskDefinition,
  TaskPlan,
} from '../../api/canvas/plan.js';
import type { Streak } from '../../api/result/cursor.js';
import type { Counts, ProgressMessage, RetryOrder, RevokeOptions, Source } from '../../api/result/source.js';
import type { Packed } from '../../shared/codec/parcel.js';
import type { TaskSettings } from '../../shared/options/task-options.js';
import type { Ending, RequestInfo } from '../../shared/runtime/invocation.js';
import type { TaskRun } from '../../shared/runtime/task-run.js';
import type { AsyncContext } from '../../shared/util/async-context.js';
import type { Caller } from '../../shared/util/caller.js';
import type { Confirmation } from '../../shared/util/confirmation.js';
import type { Status } from '../../shared/util/status.js';
import type { Cancel } from '../../shared/util/timers.js';
import type { Outline, OutlineTag } from '../../shared/view/outline.js';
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
  /** The node's position among its owner's parts, or `BRANCH`. */
  readonly index: number;
  scope: Scope;
  options: PlanOptions | undefined;
  /** The node's number in the workflow, from which its id is made. */
  readonly serial: number;
  /** The node that a handle reads for this one: a chain's last step, or else the node itself. */
  readonly tail: Node;
  /** Whether the node has work of its own running or due. Waiting for its parts or for a reader does not count. */
  readonly isAtWork: boolean;
  /** The node's own arguments. A task's input is put in front of them when it starts. */
  args: readonly Packed[];
  flags: number;
  status: Status;
  /** The packed value, or the error. */
  outcome: unknown;
  watchers: (() => void) | Set<() => void> | undefined;
  optional: OptionalState | undefined;
  /** `notBefore` is the time before which its first tasks may not start, or 0. */
  start(input: readonly Packed[], notBefore: number): void;
  /** A chain's steps, or a group's members and sections. */
  parts(reach: Reach): readonly Node[];
  /** Stops work that has not started, and with `terminate` running work too. `cancel.ts` calls this on each part. */
  stop(status: Status, error: Error, terminate: boolean): void;
  settle(status: Status, outcome: unknown): void;
  partSettled(part: Node): void;
  /** The workflow's loop calls this once after the node settles, before its watchers and its owner are told. */
  concluded(): void;
  ensureOptional(): OptionalState;
  addBranch(via: Branch['via'], node: Node): void;
  has(flag: number): boolean;
  /** Visits the node, its parts and its branches, in order. It does not enter a node for which `visit` gives false. */
  walk(visit: (node: Node) => boolean): void;
  /** What the node runs, in a few words, such as `group(resize) | zip`. */
  label(): string;
  /** The node's own outline, with what `tag` says of each part. `outline()` gives that of all that it stands for. */
  draw(tag: ((node: Node) => OutlineTag) | undefined): Outline;
  /** Such as `step 1 > member 7`. */
  placeInWorkflow(): string;
  /** The node was revoked, and not only skipped. A task that was running may yet finish. */
  readonly wasRevoked: boolean;
}

/** Which rows of a table a walk visits: those that have nodes, also unfinished ones, or all. It builds their nodes. */
export type Reach = 'built' | 'unfinished' | 'all';

/** State that few nodes need. Keeping it apart keeps a queued task small. */
export interface OptionalState {
  id: string | undefined;
  /** From `updateState`. A generator's latest value is a `meta` too. */
  state: string | undefined;
  meta: Packed;
  /** The latest `updateState`, which a yield or a new attempt leaves as it is. `order` grows with each, of any task. */
  progress: { readonly order: number; readonly state: string; readonly meta: Packed } | undefined;
  /** The fraction of its work that a task has reported as done, from 0 to 1. That covers the tasks that it starts. */
  share: number | undefined;
  /** What `result` shows when it is not what `get()` throws: a `ChordError`, or the error of a retry. */
  storedError: Error | undefined;
  /** Why a running task was stopped. The task ends with this error if it then asks to retry or to be replaced. */
  stoppedBy: Error | undefined;
  /** What a broker says of a task whose workflow is in another process. */
  request: Partial<RequestInfo> | undefined;
  retries: number;
  /** Runs that ended with the death of their thread. */
  losses: number;
  /** When the task may start, while it waits for a countdown or a retry. Otherwise 0. */
  dueAt: number;
  holds: Hold[] | undefined;
  branches: Branch[] | undefined;
  replacement: Node | undefined;
  /** The group member that a replaced task is the end of. Cached, so a loop of replacements need not climb them all. */
  member: Node | undefined;
  /** The id of the result that `retry()` made of the node. */
  retryId: string | undefined;
  /** The task that added this member to a chord's header. */
  addedBy: Node | undefined;
  stream: Stream | undefined;
  listeners: Set<(message: ProgressMessage) => void> | undefined;
  /** Caches the nearest ancestor that has had listeners. Valid while the family's `listenedNodes` equals `asOf`. */
  audience: { readonly asOf: number; readonly node: Node | undefined } | undefined;
  /** The weight of the node's error and options, for the bound on the result store. */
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
  /** Why the task's arguments could not be captured, if they could not. */
  readonly fault: string | undefined;
  /** From when the current attempt could start, in milliseconds since the epoch. */
  readyAt: number;
  /** The thread that holds the task, its ticket there, and its `Phase`. Only `pool/sent-jobs.ts` writes these. */
  thread: TaskThread | undefined;
  ticket: number;
  phase: number;
  /** The current attempt, while the body runs on the calling thread. Only `local/local-runner.ts` writes it. */
  localRun: TaskRun<TaskNode> | undefined;
  /** The task never ran, because something before it failed. */
  readonly wasSkipped: boolean;
  /** The task's value may be incomplete, because the task or work under it was stopped. */
  readonly mayBePartial: boolean;
  /** Some of the task's arguments were moved to a thread, so the task cannot be sent anywhere else. */
  readonly hasLostArgs: boolean;
  /** A copy of the task's arguments, with `undefined` for each that was moved to a thread. */
  readableArgs(): unknown[];
  hold(hold: Hold): void;
  /** Buffers what the task yields until a reader comes or the returned function is called. */
  expectReader(): () => void;
  started(threadId: number): void;
  /** Throws if the task is not in a chord's header. */
  addToChord(plan: Plan): void;
  suspended(waiting: boolean): void;
  progressed(state: string, meta: Packed): void;
  /** The body has returned a generator, so a loop gets what that yields and not the task's value. */
  beganGenerator(): void;
  yielded(value: Packed): void;
  succeeded(value: Packed, timing: Timing): void;
  ended(ending: Ending, timing: Timing | undefined): void;
  /** Ends the task without running it, with a value from the cache or from an equal call. */
  succeedFromCache(value: Packed): void;
  /** `timing` is given for a body that was cut off. */
  fail(error: Error, timing?: Timing): void;
  /** The task's thread or worker died while the task ran. */
  lost(error: Error, policy?: LossPolicy): void;
}

/** Steps in order. A chord is a chain too: a step that follows a group is that group's body. */
export interface ChainNode extends Node {
  /** For a running member of a group: the arguments that it began with, if they are small. Its errors show them. */
  readonly item: readonly Packed[] | undefined;
  readonly steps: readonly Node[];
}

/** Members that run in parallel. A failure may settle the group before they have all ended. */
export interface GroupNode extends Node {
  readonly mode: GroupMode;
  /** It has `settled()`, so its value is the list of its members' outcomes. */
  readonly neverFails: boolean;
  /** The members in order, without those that an owning iterator has dropped. */
  readonly segments: readonly (Node | Table)[];
  readonly memberScope: Scope;
  /** Counts the tasks of the members that an owning iterator has dropped. */
  readonly dropped: {
    readonly succeeded: number;
    readonly failed: number;
    readonly revoked: number;
    readonly cached: number;
  };
  readonly total: number;
  /** The first member that failed or was revoked. */
  readonly failure: Node | undefined;
  /** A lazy source may add more members. */
  readonly open: boolean;
  screen: Screen | undefined;
  /** Calls back when all members have ended. The caller has checked that some have not. */
  onceReady(callback: () => void): void;
  /** Makes the group's value afresh, after members have dropped theirs. */
  listAgain(): void;
  /** Starts members, and reads more of them, as far as there is room. */
  fill(): void;
  /** Adds a member after all the others. If a lazy source is still open, the addition waits for it to end. */
  append(addition: Addition): void;
  /** A bare row has ended. */
  rowEnded(table: Table, row: number): void;
  rowsSucceeded(streak: Streak): void;
}

/** Checks each member of a lazy source before it starts. `errors` has an error for each stamp that was revoked. */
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
 * Members of a group that differ only in their arguments, stored as rows of arguments and results. A row is "bare"
 * until something needs its nodes, and is an ordinary member from then on. A cell is one step of one row: `row *
 * steps.length + step`.
 */
export interface Table {
  readonly kind: 'table';
  readonly group: GroupNode;
  /** The first row's index among the group's members. */
  readonly index: number;
  /** The number of the first row's node. Each row reserves the numbers that its nodes would have had. */
  readonly serial: number;
  readonly rows: number;
  /** How many rows an owning iterator has not dropped. */
  readonly kept: number;
  readonly steps: readonly Step[];
  readonly isChain: boolean;
  readonly route: Route;
  readonly priority: number;
  /** What the group was given, which goes in front of each row's arguments. */
  readonly input: readonly Packed[];
  readonly args: readonly Packed[];
  /** Someone listens to every task, so a row needs its nodes before anything happens to it. */
  readonly isWatched: boolean;
  /** The weight of the bare rows that have ended. */
  readonly bytes: number;
  /** When rows were last queued. */
  readonly readyAt: number;
  /** How many of the bare rows have this status at one of their steps. */
  countAt(step: number, status: Status): number;
  /** How many rows, from `row` on and up to `most`, are bare and queued without a break. */
  queuedFrom(row: number, most: number): number;
  /** The status of a cell, or `undefined` if its row is not bare. */
  statusAt(cell: number): Status | undefined;
  builtAt(row: number): Node | undefined;
  nodeAt(row: number): Node;
  taskAt(cell: number): TaskNode;
  nodeWith(serial: number): Node | undefined;
  /** How many of the bare rows, or of their tasks, have each status. */
  census(of: 'members' | 'tasks'): number[];
  /** Drops the bare rows' values if their last step has `ignoreResult`, or if `isIgnored`. Says whether it did. */
  dropIgnored(isIgnored: boolean): boolean;
  /** Drops the arguments that revoked rows have kept. */
  dropArgs(): void;
  /** The executor has sent these rows, with tickets in sequence from `ticket`, or has taken them back. */
  place(from: number, to: number, holder: RowHolder | undefined, ticket: number): void;
  started(cell: number): void;
  succeeded(cell: number, value: Packed, runtime: number): void;
  /** Rows of one task each have started and succeeded. `total` and `longest` are of their runtimes. */
  rowsSucceeded(from: number, values: readonly Packed[], total: number, longest: number): void;
}

/** Keeps track of bare rows that have been sent to a thread. */
export interface RowHolder {
  /** The cell that has this ticket has been given its node. */
  adopt(task: TaskNode, ticket: number): void;
}

/** A member that stands for a result which was already running, and takes that result's outcome. */
export interface ResultNode extends Node {
  readonly source: Source;
}

/** The result store's totals at the time `at`: how many workflows had finished, and their weight. */
export interface FinishMark {
  readonly count: number;
  readonly bytes: number;
  readonly at: number;
}

export interface KeptArguments {
  readonly bytes: number;
  readonly wereDropped: boolean;
  add(values: readonly Packed[]): void;
  /** Call only once the workflow has finished. It cannot be retried afterwards. */
  drop(root: Node): void;
}

/** One submission: its nodes, and the loop that moves outcomes along them. */
export interface Workflow {
  readonly host: Host;
  readonly dispatcher: Dispatcher;
  /** The task that submitted the workflow. */
  readonly parent: TaskNode | undefined;
  /** The outermost workflow. It stays live until all that descend from it have finished. */
  readonly family: Workflow;
  readonly id: string;
  readonly finished: boolean;
  readonly now: number;
  /** Nodes that do not succeed keep their arguments and options, for `retry()`. A loop's workflow keeps nothing. */
  readonly isRetryable: boolean;
  /** For an outermost workflow in which some node keeps arguments. */
  kept: KeptArguments | undefined;
  root: Node;
  /** Someone reads the workflow's result, so its failure is not written to stderr. */
  observed: boolean;
  /** How many nodes have been numbered so far. */
  size: number;
  /** The weight of the ended nodes and rows, and for an outermost workflow, of its finished descendants too. */
  readonly bytes: number;
  /** The index in the list of live workflows, or -1. Only `engine/liveness.ts` writes it. */
  liveIndex: number;
  /** A mark made at or before the finish, and the workflow's rank since it. Only `engine/result-store.ts` sets them. */
  finishMark: FinishMark | undefined;
  finishOrder: number;
  /** The id, once `id` has been read. Most workflows never need one. */
  knownId: string | undefined;
  /** The submitter's async context, in which sources, hooks and listeners run. Dropped as the workflow finishes. */
  context: AsyncContext | undefined;
  caller: Caller | undefined;
  /** What `app.carry()` and tracing captured from the submitter, for each task. Dropped as the workflow finishes. */
  carrying: Pick<PlanOptions, 'carried' | 'isTraced'> | undefined;
  /** How many nodes of the family have been listened to. */
  listenedNodes: number;
  /** For an outermost workflow: how many tasks of those that descend from it wait for their first start. */
  waitingDescendants: number;
  idOf(serial: number): string;
  find(serial: number): Node | undefined;
  /** Builds the nodes. Nothing runs until `start`. */
  prepare(plan: Plan, owned: boolean, scope?: Scope): Node;
  start(): void;
  build(plan: Plan, scope: Scope, owner: Node | undefined, index: number): Node;
  /** Defers `callback` until the new nodes are complete and attached, as a revoke by an aborted signal needs. */
  onceBuilt(callback: () => void): void;
  /** Tells the host of new nodes, and runs the `onceBuilt` callbacks. Call between building nodes and starting them. */
  announce(node: Node): void;
  /** Starts a link or an errback. */
  branch(from: Node, via: 'link' | 'error', plan: Plan, input: readonly Packed[]): void;
  /** Numbers new nodes, and gives the first number. The workflow is live until they have all settled. */
  enrol(count: number): number;
  /** Lets `find` see a table that a lazy source has added to an existing group. */
  tableAdded(table: Table): void;
  /** Makes the nodes of a table's row, which were enrolled with the table. */
  buildRow(plan: Plan, group: GroupNode, index: number, serial: number): Node;
  /** Drops a member that an iterator has yielded, and counts its tasks. Keeps it, with no counts, if work is left. */
  drop(member: Node): Counts | undefined;
  discardValue(step: Node): void;
  /** Notes values that an ended node keeps for `retry()`. */
  keepArgs(args: readonly Packed[]): void;
  /** Bare rows have ended. They stand for `nodes` nodes, and keep values that weigh `valueBytes`. */
  rowsEnded(nodes: number, valueBytes: number): void;
  /** Takes back the weight that `rowsEnded` added, for rows that an iterator has dropped. */
  rowsDropped(nodes: number, valueBytes: number): void;
  /** A workflow that descends from this one has finished. */
  descendantFinished(descendant: Workflow): void;
  /** The number of its tasks that wait for their first start has changed by `change`. */
  waiting(change: number): void;
  /** Keeps the workflow live for something that is not a node. Call `release` inside `run`. */
  retain(): void;
  release(): void;
  /** Calls `cleanUp` when the workflow finishes, or sooner if an iterator drops `node`. */
  onFinish(cleanUp: Cancel, node?: Node): void;
  /** Every change from outside goes through here, so that outcomes are passed on only once the change is complete. */
  run(change: () => void): void;
  post(node: Node): void;
  /** In eager mode, if outcomes wait to be passed on, resumes the group's `fill` after them and returns true. */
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
  /** Its tasks run on the program's own thread, as with `threads: 0`. */
  readonly isInline?: boolean;
}

/** Gets ready tasks run, and reports back through the methods of `TaskNode`. */
export interface Dispatcher {
  readonly isEager: boolean;
  /** `notBefore` is a time, or 0. */
  dispatch(task: TaskNode, notBefore: number): void;
  /** Whether the table's rows can run bare. If so, `dispatchRows` queues those from `from` up to `to`. */
  takesRows?(table: Table): boolean;
  dispatchRows?(table: Table, from: number, to: number): void;
  /** True if the task will not start. False if it has started, even if the graph has not been told yet. */
  withdraw(task: TaskNode): boolean;
  /** Tasks with `Flag.InQueue`, or rows given to `dispatchRows`, have started or ended. */
  leftQueue?(route: Route, count: number): void;
  /** Only where a task counts as started before its body begins. Asks that the body not begin, if it has not yet. */
  withdrawLate?(task: TaskNode): void;
  /** Aborts a running task's signal, and later ends its thread. */
  interrupt(task: TaskNode, reason: Error): void;
  /** Tells the graph of the tasks that have ended and that it has not yet heard of. */
  catchUp?(): void;
  /** Lets a generator task yield another window of values. */
  credit(task: TaskNode): void;
  /** Only for tasks that are tied to one thread and never moved. Called if that thread ends before a task starts. */
  threadGone?(task: TaskNode): void;
  /** Set when the nodes only mirror a workflow that a broker holds. */
  readonly remote?: Remote;
}

/** A retry is stored only if no other of that workflow has been since its `retries` were read. */
export interface RetryClaim {
  readonly workflow: string;
  readonly node: number;
  readonly retries: string;
}

/** What the handles of a mirrored workflow cannot do by themselves. */
export interface Remote {
  /** False in every process but the one that coordinates the workflow, so that a hook runs once. */
  readonly callsHooks: boolean;
  /** When the event being replayed happened. Delays count from then. */
  readonly now: number;
  /** Why the workflow is followed no longer. Its nodes then fail with this error, whatever the broker has. */
  readonly error: Error | undefined;
  revoke(node: Node, options: RevokeOptions): Confirmation;
  /** As of the last `refresh`. Throws if the broker no longer has the workflow. */
  claimOf(node: Node): RetryClaim;
  refresh(): Promise<void>;
  accepted(): Promise<void>;
  /** Someone waits for the workflow, so the process must stay alive. */
  observe(until?: Promise<void>): void;
  /** The task that started the workflow. Earlier releases did not store which workflow that is in. */
  readonly starter: { readonly id: string; readonly workflow: string | undefined } | undefined;
  /** The task that started the workflow, or the first task of the outermost workflow. */
  ancestor(relation: 'parent' | 'root'): Source | undefined;
  /** The workflows that a task started. */
  childrenOf(node: Node): readonly Source[];
}

/** Is told of the tasks of bare rows, which have no nodes. */
export interface RowHost {
  /** False while only totals are kept. */
  readonly watchesTasks: boolean;
  rowsSucceeded(task: TaskDefinition, route: Route, count: number, total: number, longest: number): void;
  rowsRevoked(task: TaskDefinition, route: Route, count: number): void;
}

/** Sees each task that `isCached` before the task is queued. `lib/addons/cache` implements it. */
export interface ResultCache {
  /** Settles a task that is due, or else gives it to `run`, now or later. */
  enter(task: TaskNode, run: (task: TaskNode) => void): void;
  ran(task: TaskNode, timing: Timing): void;
  ended(task: TaskNode): void;
  /** A broadcast is about to run, and may set something in every thread. */
  broadcasting(plan: TaskPlan): void;
  /** Resolves once all pending results are stored. */
  close(): Promise<void>;
}

export interface Host {
  /** The app that the host's workflows were submitted to. A broker's hosts have none. */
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
  retry(node: Node, order: RetryOrder): Source;
  /** A user has revoked the node, which stops its retry too. */
  revokeRetries(node: Node, options: RevokeOptions): void;
  /** The node and all its parts were added to a workflow. */
  sent(node: Node): void;
  /** The number of tasks that wait for their first start has changed by `change`. */
  waiting(change: number): void;
  /** A reader sets the workflow's pace, and has just come or asked for more. */
  paced?(workflow: Workflow): void;
  /** If this is missing, every row of a table gets its nodes. */
  readonly rows?: RowHost;
  /** The task has its arguments, and is about to be dispatched. `retryDelay` is given for each later attempt. */
  called?(task: TaskNode, retryDelay: number | undefined): void;
  /** The task was told to stop while its body runs on the calling thread. */
  interrupted?(run: TaskRun<TaskNode>): void;
  started(task: TaskNode, threadId: number): void;
  progressed(task: TaskNode, state: string, meta: Packed): void;
  retried(task: TaskNode, error: Error | undefined, delay: number): void;
  /** Comes just before `retried` or `ended`, for a body that ran to its end or to its time limit. */
  ran(task: TaskNode, timing: Timing): void;
  ended(task: TaskNode): void;
  /** The source of a lazy group threw. */
  failed(group: Node): void;
  finished(workflow: Workflow): void;
}
