import { NO_ARGS, type Plan } from '../canvas/plan.js';
import { type Packed, sizeOf } from '../codec/parcel.js';
import { type Counts, Status } from '../result/source.js';
import { Deque } from '../util/deque.js';
import { newId } from '../util/new-id.js';
import type { Cancel } from '../util/timers.js';
import { build } from './build.js';
import { revokeTree } from './cancel.js';
import { BRANCH, Flag } from './extra.js';
import type { GroupNode } from './group-node.js';
import type { Dispatcher, Host } from './host.js';
import type { Node } from './node.js';
import { branchScope, ROOT_SCOPE, type Scope } from './scope.js';
import type { TaskNode } from './task-node.js';
import { countTasks, walk } from './tree.js';

/** About what a finished node weighs, for the bound on the result store. */
const NODE_BYTES = 200;

/** How many workflows, and how many bytes of them, had finished before one did, and when that was. */
export interface FinishMark {
  readonly count: number;
  readonly bytes: number;
  readonly at: number;
}

/** What few workflows need. */
class Seldom {
  readonly settled = new Deque<Node>();
  /** Groups that paused between members so that an eager member could run to its end. Innermost last. */
  readonly filling: GroupNode[] = [];
  readonly cleanUps: Cancel[] = [];
  readonly built: (() => void)[] = [];
  bySerial: Map<number, Node> | undefined = undefined;
}

/** One submission: its nodes, and the loop that moves outcomes along them. */
export class Workflow {
  readonly host: Host;
  readonly dispatcher: Dispatcher;
  /** The task that submitted it. */
  readonly parent: TaskNode | undefined;
  /** The outermost workflow. It stays live until all that descend from it have finished. */
  readonly family: Workflow;
  root!: Node;
  /** Someone reads its result, so its failure is not written to stderr. */
  observed = false;
  /** How many nodes it has had. */
  size = 0;
  bytes = 0;
  /** Its place in the app's list of live workflows. Once it has finished, how far past its mark it came. */
  slot = -1;
  /** Where it stands in the order of finishing. The store sets it. */
  finishMark: FinishMark | undefined = undefined;
  /** Made when first asked for: most workflows never need one. */
  knownId: string | undefined = undefined;
  private live = 0;
  private busy = false;
  private seldom: Seldom | undefined = undefined;

  constructor(host: Host, dispatcher: Dispatcher, parent: TaskNode | undefined) {
    this.host = host;
    this.dispatcher = dispatcher;
    this.parent = parent;
    // A task that outlives its revoke can still submit, after its family has finished.
    this.family = parent && !parent.workflow.family.finished ? parent.workflow.family : this;
    this.root = undefined as never;
  }

  get finished(): boolean {
    return this.live === 0;
  }

  get now(): number {
    return this.dispatcher.remote?.now ?? Date.now();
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
    const seldom = this.more();
    if (seldom.bySerial === undefined) {
      const bySerial = new Map<number, Node>();
      walk(this.root, (node) => node.workflow === this && Boolean(bySerial.set(node.serial, node)));
      seldom.bySerial = bySerial;
    }
    return seldom.bySerial.get(serial);
  }

  /** Builds the nodes. Nothing runs until `start`. */
  prepare(plan: Plan, owned: boolean, scope?: Scope): Node {
    const { parent, family } = this;
    this.root = this.build(plan, scope ?? (parent ? branchScope(parent.scope, 'result') : ROOT_SCOPE), undefined, 0);
    if (owned) this.root.tail.flags |= Flag.Owned;
    if (parent) {
      parent.addBranch('child', this.root);
      if (family !== this) family.live++;
    }
    return this.root.tail;
  }

  start(): void {
    const { parent, root } = this;
    this.busy = true;
    try {
      this.announce(root);
      if (parent?.has(Flag.Stopped)) revokeTree(root, { reason: parent.extra?.stoppedBy?.cause });
      root.start(NO_ARGS, 0);
    } finally {
      this.drain();
    }
  }

  build(plan: Plan, scope: Scope, owner: Node | undefined, index: number): Node {
    const node = build(this, plan, scope, owner, index);
    const bySerial = this.seldom?.bySerial;
    if (bySerial) walk(node, (each) => Boolean(bySerial.set(each.serial, each)));
    return node;
  }

  /** For what needs the new nodes whole and in their place, such as a revoke by a signal already aborted. */
  onceBuilt(callback: () => void): void {
    this.more().built.push(callback);
  }

  /** Call between building nodes and starting them. */
  announce(node: Node): void {
    this.host.sent(node);
    if (this.seldom?.built.length) for (const callback of this.seldom.built.splice(0)) callback();
  }

  /** Starts a link or an errback. */
  branch(from: Node, via: 'link' | 'error', plan: Plan, input: readonly Packed[]): void {
    const node = this.build(plan, branchScope(from.scope, 'nowhere'), from, BRANCH);
    from.addBranch(via, node);
    this.announce(node);
    node.start(input, 0);
  }

  /** Gives a new node its number. The workflow is live until that node has settled. */
  enrol(): number {
    this.live++;
    return this.size++;
  }

  /** Lets go of a member that an iterator has yielded, and counts its tasks. Keeps one that has work left. */
  drop(member: Node): Counts | undefined {
    const counts = countTasks(member);
    if (counts.succeeded + counts.failed < counts.total) return undefined;
    const bySerial = this.seldom?.bySerial;
    walk(member, (node) => {
      if (node.workflow !== this) return false;
      bySerial?.delete(node.serial);
      if (node.extra?.id !== undefined) this.host.forget(node);
      this.bytes -= weightOf(node);
      return true;
    });
    return counts;
  }

  discardValue(step: Node): void {
    this.bytes -= sizeOf(step.outcome as Packed);
    step.outcome = undefined;
  }

  /** Keeps it live for something that is not a node. Call `release` inside `run`. */
  retain(): void {
    this.live++;
  }

  release(): void {
    this.live--;
  }

  onFinish(cleanUp: Cancel): void {
    this.more().cleanUps.push(cleanUp);
  }

  /** Every change from outside goes through here, so that outcomes are passed on only once it is whole. */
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
      this.more().settled.push(node);
      return;
    }
    this.busy = true;
    try {
      this.passOn(node);
    } finally {
      this.drain();
    }
  }

  /** If outcomes wait to be passed on, has the group go on filling after them, and returns true. */
  yieldTo(group: GroupNode): boolean {
    if (!this.dispatcher.isEager || !this.seldom?.settled.size) return false;
    this.seldom.filling.push(group);
    return true;
  }

  private drain(): void {
    try {
      for (const { seldom } = this; seldom !== undefined; ) {
        const node = seldom.settled.shift();
        if (node !== undefined) this.passOn(node);
        else if (seldom.filling.length > 0) seldom.filling.pop()?.fill();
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
    const { watchers, owner } = node;
    node.watchers = undefined;
    if (typeof watchers === 'function') watchers();
    else if (watchers !== undefined) for (const watcher of watchers) watcher();
    if (owner !== undefined && node.index !== BRANCH) owner.partSettled(node);
    this.live--;
  }

  private finish(): void {
    const { family, seldom } = this;
    this.seldom = undefined;
    if (seldom !== undefined) for (const cleanUp of seldom.cleanUps) cleanUp();
    this.host.finished(this);
    if (family !== this) family.run(() => family.release());
  }

  private more(): Seldom {
    this.seldom ??= new Seldom();
    return this.seldom;
  }
}

function weightOf(node: Node): number {
  return NODE_BYTES + (node.kind === 'task' && node.status === Status.Success ? sizeOf(node.outcome as Packed) : 0);
}
