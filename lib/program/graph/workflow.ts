import { NO_ARGS, type Plan } from '../../api/canvas/plan.js';
import type { Counts } from '../../api/result/source.js';
import { type Packed, sizeOf } from '../../shared/codec/parcel.js';
import { type AsyncContext, captureContext } from '../../shared/util/async-context.js';
import type { Caller } from '../../shared/util/caller.js';
import { Deque } from '../../shared/util/deque.js';
import { newId } from '../../shared/util/new-id.js';
import { Status } from '../../shared/util/status.js';
import type { Cancel } from '../../shared/util/timers.js';
import { build, buildRow } from './build.js';
import { revokeTree } from './cancel.js';
import { BRANCH, Flag } from './flags.js';
import { Kept } from './kept-arguments.js';
import type { Dispatcher, FinishMark, GroupNode, Host, Node, Table, TaskNode, Workflow } from './model.js';
import { NodeIndex } from './node-index.js';
import { branchScope, callbackScope, ROOT_SCOPE, type Scope } from './scope.js';
import { countTasks, headOf, tablesOf, walk } from './tree.js';
import { NODE_BYTES, weightOf } from './weight.js';

/** State that a workflow of one plain task never needs, and so is made on demand. */
class LoopState {
  readonly settled = new Deque<Node>();
  /** Groups that paused between members so that an eager member could run to its end. Innermost last. */
  readonly filling: GroupNode[] = [];
  /** The callbacks of `onFinish`, by the node that they were given for, if any. */
  cleanUps: Map<Node | undefined, Cancel[]> | undefined = undefined;
  readonly built: (() => void)[] = [];
  /** Made by the first `find`. */
  index: NodeIndex | undefined = undefined;
}

export class GraphWorkflow implements Workflow {
  readonly host: Host;
  readonly dispatcher: Dispatcher;
  readonly parent: TaskNode | undefined;
  readonly family: Workflow;
  root!: Node;
  observed = false;
  size = 0;
  bytes = 0;
  liveIndex = -1;
  finishMark: FinishMark | undefined = undefined;
  finishOrder = 0;
  knownId: string | undefined = undefined;
  context: AsyncContext | undefined = undefined;
  caller: Caller | undefined = undefined;
  carrying: Workflow['carrying'] = undefined;
  kept: Workflow['kept'] = undefined;
  listenedNodes = 0;
  waitingDescendants = 0;
  private live = 0;
  private busy = false;
  private loopState: LoopState | undefined = undefined;

  constructor(host: Host, dispatcher: Dispatcher, parent: TaskNode | undefined) {
    this.host = host;
    this.dispatcher = dispatcher;
    this.parent = parent;
    // A task that outlives its revoke can still submit, after its family has finished.
    this.family = parent && !parent.workflow.family.finished ? parent.workflow.family : this;
    this.root = undefined as never;
    this.context = captureContext();
  }

  get finished(): boolean {
    return this.live === 0;
  }

  get now(): number {
    return this.dispatcher.remote?.now ?? Date.now();
  }

  get isRetryable(): boolean {
    return !this.root.tail.has(Flag.Owned);
  }

  get id(): string {
    if (this.knownId === undefined) {
      this.knownId = newId();
      this.host.identified(this);
    }
    return this.knownId;
  }

  idOf(serial: number): string {
    return serial === 0 ? this.id : `${this.id}-${serial}`;
  }

  find(serial: number): Node | undefined {
    if (serial === 0) return this.root;
    const loopState = this.ensureLoopState();
    loopState.index ??= new NodeIndex(this);
    return loopState.index.find(serial);
  }

  prepare(plan: Plan, owned: boolean, scope?: Scope): Node {
    const { parent, family } = this;
    if (plan.options?.carried !== undefined) this.carrying = plan.options;
    this.root = this.build(plan, scope ?? (parent ? branchScope(parent.scope, 'result') : ROOT_SCOPE), undefined, 0);
    if (owned) this.root.tail.flags |= Flag.Owned;
    if (parent) {
      parent.addBranch('child', this.root);
      if (family !== this) family.retain();
    }
    return this.root.tail;
  }

  start(): void {
    const { parent, root } = this;
    this.busy = true;
    try {
      this.announce(root);
      if (parent?.has(Flag.Stopped)) revokeTree(root, { reason: parent.optional?.stoppedBy?.cause, revoker: parent });
      root.start(NO_ARGS, 0);
    } finally {
      this.drain();
    }
  }

  build(plan: Plan, scope: Scope, owner: Node | undefined, index: number): Node {
    const node = build(this, plan, scope, owner, index);
    this.loopState?.index?.add(node);
    return node;
  }

  buildRow(plan: Plan, group: GroupNode, index: number, serial: number): Node {
    return buildRow(plan, group, index, serial);
  }

  tableAdded(table: Table): void {
    this.loopState?.index?.addTable(table);
  }

  onceBuilt(callback: () => void): void {
    this.ensureLoopState().built.push(callback);
  }

  announce(node: Node): void {
    this.host.sent(node);
    if (this.loopState?.built.length) for (const callback of this.loopState.built.splice(0)) callback();
  }

  branch(from: Node, via: 'link' | 'error', plan: Plan, input: readonly Packed[]): void {
    // An errback gets the request of a chain's first step, so it inherits from that step.
    const outer = (via === 'error' ? headOf(from) : from).scope;
    const scope = callbackScope(outer, via === 'error' ? outer.argsrepr : undefined);
    const node = this.build(plan, scope, from, BRANCH);
    from.addBranch(via, node);
    this.announce(node);
    node.start(input, 0);
  }

  enrol(count: number): number {
    this.live += count;
    this.size += count;
    return this.size - count;
  }

  drop(member: Node): Counts | undefined {
    const counts = countTasks(member);
    if (counts.open || counts.succeeded + counts.failed < counts.total) return undefined;
    const index = this.loopState?.index;
    const cleanUps = this.loopState?.cleanUps;
    const dropNode = (node: Node): boolean => {
      if (node.workflow !== this) {
        if (node.owner === undefined && this.family === this) this.bytes -= node.workflow.bytes;
        return true;
      }
      index?.remove(node);
      for (const cleanUp of cleanUps?.get(node) ?? NO_ARGS) cleanUp();
      cleanUps?.delete(node);
      if (node.optional?.id !== undefined) this.host.forget(node);
      this.bytes -= weightOf(node) + tablesOf(node).reduce((sum, table) => sum + table.bytes, 0);
      return true;
    };
    walk(member, dropNode, 'built');
    return counts;
  }

  discardValue(step: Node): void {
    this.bytes -= sizeOf(step.outcome as Packed);
    step.outcome = undefined;
  }

  keepArgs(args: readonly Packed[]): void {
    if (!args.some((arg) => sizeOf(arg) > 0)) return;
    this.family.kept ??= new Kept();
    this.family.kept.add(args);
  }

  waiting(change: number): void {
    if (this.family !== this) this.family.waitingDescendants += change;
    this.host.waiting(change);
  }

  retain(): void {
    this.live++;
  }

  release(): void {
    this.live--;
  }

  rowsEnded(nodes: number, valueBytes: number): void {
    this.bytes += nodes * NODE_BYTES + valueBytes;
    this.live -= nodes;
  }

  rowsDropped(nodes: number, valueBytes: number): void {
    this.bytes -= nodes * NODE_BYTES + valueBytes;
  }

  /** A descendant can be reached through the id of the outermost workflow, so it adds to that workflow's weight. */
  descendantFinished(descendant: Workflow): void {
    this.bytes += descendant.bytes;
    this.run(() => this.release());
  }

  onFinish(cleanUp: Cancel, node?: Node): void {
    const loopState = this.ensureLoopState();
    loopState.cleanUps ??= new Map();
    const earlier = loopState.cleanUps.get(node);
    if (earlier === undefined) loopState.cleanUps.set(node, [cleanUp]);
    else earlier.push(cleanUp);
  }

  run(change: () => void): void {
    if (this.busy || this.finished) {
      change();
      return;
    }
    this.busy = true;
    try {
      change();
    } finally {
      this.drain();
    }
  }

  post(node: Node): void {
    if (this.busy) {
      this.ensureLoopState().settled.push(node);
      return;
    }
    this.busy = true;
    try {
      this.passOn(node);
    } finally {
      this.drain();
    }
  }

  yieldTo(group: GroupNode): boolean {
    if (!this.dispatcher.isEager || !this.loopState?.settled.size) return false;
    this.loopState.filling.push(group);
    return true;
  }

  private drain(): void {
    try {
      for (const { loopState } = this; loopState !== undefined; ) {
        const node = loopState.settled.shift();
        if (node !== undefined) this.passOn(node);
        else if (loopState.filling.length > 0) loopState.filling.pop()?.fill();
        else break;
      }
    } finally {
      this.busy = false;
    }
    if (this.live === 0) this.finish();
  }

  private passOn(node: Node): void {
    this.bytes += weightOf(node);
    node.concluded();
    if (node.args.length > 0 || node.options !== undefined) this.noteKept(node);
    const { watchers, owner } = node;
    node.watchers = undefined;
    if (typeof watchers === 'function') watchers();
    else if (watchers !== undefined) for (const watcher of watchers) watcher();
    if (owner !== undefined && node.index !== BRANCH) owner.partSettled(node);
    this.live--;
  }

  private noteKept({ status, args, options }: Node): void {
    this.keepArgs(status === Status.Success ? args : [...args, options?.kwargs, options?.carried]);
  }

  private finish(): void {
    const { family, loopState } = this;
    this.loopState = undefined;
    if (loopState?.cleanUps !== undefined) for (const cleanUp of [...loopState.cleanUps.values()].flat()) cleanUp();
    this.host.finished(this);
    this.context = this.caller = this.carrying = undefined;
    if (family !== this) family.descendantFinished(this);
  }

  private ensureLoopState(): LoopState {
    this.loopState ??= new LoopState();
    return this.loopState;
  }
}
