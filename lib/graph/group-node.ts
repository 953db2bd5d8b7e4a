import {
  type Feed,
  type GroupMode,
  type GroupPlan,
  groupPlan,
  type Member,
  NO_ARGS,
  resultPlan,
  type Section,
} from '../canvas/plan.js';
import { packLeniently, toError } from '../codec/pack.js';
import { Form, listOf, type Packed, share, sizeOf } from '../codec/parcel.js';
import type { Cursor, Item } from '../result/cursor.js';
import { type Counts, Status } from '../result/source.js';
import { types } from '../util/builtins.js';
import { fireErrbacks, fireLinks } from './callbacks.js';
import { revokedError, revokeTree } from './cancel.js';
import { BRANCH, Flag } from './extra.js';
import { Node } from './node.js';
import { ReadAhead } from './read-ahead.js';
import { branchScope, type Scope } from './scope.js';
import { countTasks, headOf, standsFor } from './tree.js';
import type { Workflow } from './workflow.js';

/** An iterated group this small starts whole, so that its members' countdowns and priorities apply together. */
const SMALL_GROUP = 256;

/** Members in parallel. It may settle, by a failure, before they have all ended. */
export class GroupNode extends Node {
  readonly mode: GroupMode;
  readonly memberScope: Scope;
  /** By `index - offset`. Those that an owning iterator has yielded are gone. */
  members: (Node | undefined)[] = [];
  /** The tasks of the members that are gone. */
  readonly dropped = { succeeded: 0, failed: 0 };
  total = 0;
  private offset = 0;
  private firstKept = 0;
  private readonly neverFails: boolean;
  private source: Feed | undefined;
  private reading = false;
  /** The source's own code is running. A generator cannot be closed from inside itself. */
  private inSource = false;
  /** Stand for the groups that were flattened into this one. */
  private sections: Node[] = [];
  private unstartedSections: Node[] = [];
  private input: readonly Packed[] | undefined = undefined;
  private notBefore = 0;
  private started = 0;
  private ended = 0;
  private succeeded = 0;
  private yielded = 0;
  private failure: Node | undefined = undefined;
  /** Why the source was not read to its end. */
  private cutShort: Error | undefined = undefined;
  /** In the order of finishing, for iterators that come late. */
  private finished: Node[] = [];
  private cursors: Cursor[] = [];
  private window: ReadAhead | undefined = undefined;

  constructor(workflow: Workflow, plan: GroupPlan, scope: Scope, owner: Node | undefined, index: number, inner: Scope) {
    super(workflow, plan, scope, owner, index);
    this.mode = plan.mode;
    this.memberScope = inner;
    this.neverFails = plan.settled;
    this.source = plan.rest;
    if (this.source) workflow.retain();
  }

  get kind(): 'group' {
    return 'group';
  }

  get open(): boolean {
    return this.source !== undefined;
  }

  override get ready(): boolean {
    return this.status >= Status.Success && this.allEnded;
  }

  private get allEnded(): boolean {
    return this.ended === this.total && this.source === undefined;
  }

  parts(): readonly (Node | undefined)[] {
    return this.sections.length === 0 ? this.members : [...this.members, ...this.sections];
  }

  add(member: Node): void {
    this.members.push(member);
    this.total++;
  }

  addSection({ count, options }: Section): void {
    const watched = this.members.slice(Math.max(0, this.members.length - count)).flatMap((member) => member ?? []);
    const plan = { ...groupPlan(watched.map(resultPlan)), options };
    const section = this.workflow.build(plan, branchScope(this.scope, 'nowhere'), this, BRANCH);
    this.sections.push(section);
    this.unstartedSections.push(section);
  }

  start(input: readonly Packed[], notBefore: number): void {
    if (this.has(Flag.Stopped)) return;
    if (this.status === Status.Waiting) this.status = Status.Started;
    this.input = this.withInput(input);
    this.dropArgs();
    for (const arg of this.input) share(arg);
    this.notBefore = this.delayed(notBefore);
    const paced = this.source !== undefined || (this.has(Flag.Owned) && this.total > SMALL_GROUP);
    if (paced) this.window = new ReadAhead(this.workflow.host);
    this.fill();
  }

  /** Starts members, and reads more of them, as far as there is room. */
  fill(): void {
    const { workflow, window } = this;
    while (this.input !== undefined && !this.has(Flag.Stopped)) {
      if (this.unstartedSections.length > 0) this.unstartedSections.pop()?.start(NO_ARGS, 0);
      else if (window && this.started - (this.has(Flag.Owned) ? this.yielded : this.ended) >= window.size) break;
      else if (this.started < this.total) {
        this.members[this.started++ - this.offset]?.start(this.input, this.notBefore);
        if (workflow.yieldTo(this)) return;
      } else if (this.source === undefined) this.input = undefined;
      else if (!this.read(this.source)) break;
    }
    this.finishIfEnded();
  }

  /** False if the answer is not there yet. */
  private read(source: Feed): boolean {
    if (this.reading) return false;
    try {
      const next = this.nextOf(source);
      if (!types.isPromise(next)) {
        this.accept(next as Member | undefined);
        return true;
      }
      this.reading = true;
      const resume = (step: () => void): void =>
        this.workflow.run(() => {
          this.reading = false;
          try {
            step();
          } catch (error) {
            this.sourceFailed(toError(error));
          }
          this.fill();
        });
      (next as Promise<Member | undefined>).then(
        (member) => resume(() => this.accept(member)),
        (error) => resume(() => this.sourceFailed(toError(error))),
      );
      return false;
    } catch (error) {
      this.sourceFailed(toError(error));
      return true;
    }
  }

  private nextOf(source: Feed): ReturnType<Feed['next']> {
    this.inSource = true;
    try {
      return source.next();
    } finally {
      this.inSource = false;
      if (this.source === undefined) source.close();
    }
  }

  private accept(member: Member | undefined): void {
    if (this.source === undefined) return;
    if (member === undefined) this.closeSource(undefined);
    else if (member.kind === 'section') this.addSection(member);
    else {
      this.workflow.host.admit(member);
      const node = this.workflow.build(member, this.memberScope, this, this.total);
      this.add(node);
      for (const arg of headOf(node).args) this.window?.weigh(sizeOf(arg));
      this.workflow.announce(node);
    }
  }

  private sourceFailed(error: Error): void {
    if (this.source === undefined) return;
    this.closeSource(error);
    if (!this.scope.inHeader) this.settle(Status.Failure, error);
  }

  private closeSource(error: Error | undefined): void {
    if (error && !this.inSource) this.source?.close();
    this.source = undefined;
    this.cutShort = error;
    this.workflow.release();
  }

  stop(status: Status, error: Error, terminate: boolean): void {
    const runsOn = this.status === Status.Started && !terminate && this.source === undefined;
    this.input = undefined;
    if (runsOn) return;
    if (this.source !== undefined) this.closeSource(error);
    else if (this.total === 0 && this.status < Status.Success) this.cutShort = error;
    this.settle(status, error);
    this.finishIfEnded();
  }

  partSettled(member: Node): void {
    this.ended++;
    if (member.status === Status.Success) this.succeeded++;
    if (!this.has(Flag.Owned) || this.cursors.length === 0) this.finished.push(member);
    if (member.status !== Status.Success) this.memberFailed(member);
    // Last, because a reader in a thread takes the member at once, which can finish the group.
    for (const cursor of this.cursors) cursor.push(member);
    if (this.window === undefined) this.finishIfEnded();
    else {
      this.window.weigh(sizeOf(member.value));
      if (!this.has(Flag.Owned)) this.window.pass();
      this.fill();
    }
  }

  private memberFailed(member: Node): void {
    if (this.failure !== undefined && this.scope.failFast) return;
    this.failure ??= member;
    if (this.scope.failFast) this.revokeMembers(member);
    // With no reader to set the pace, the rest would be read and revoked in one loop, which might never end.
    const expired = member.status === Status.Revoked && this.workflow.now >= (this.scope.expiresAt ?? Infinity);
    if (expired && this.source !== undefined && !this.has(Flag.Owned)) this.closeSource(member.error);
    if (this.neverFails) return;
    // A header waits for its other members, unless the body can no longer run whatever they do.
    if (!this.scope.inHeader || (member.status === Status.Revoked && this.failure.status === Status.Revoked)) {
      this.settle(this.failure.status, this.failure.outcome);
    }
  }

  private revokeMembers(failed: Node): void {
    const options = { terminate: true, reason: failed.error };
    const error = revokedError(options);
    if (this.source !== undefined) {
      this.source.close();
      this.closeSource(undefined);
    }
    for (const member of this.members) if (member && !member.ready) revokeTree(member, options, error);
  }

  private finishIfEnded(): void {
    if (!this.allEnded) return;
    const { failure, cutShort } = this;
    if (failure && !this.neverFails) this.settle(failure.status, failure.outcome);
    else if (cutShort) this.settle(Status.Failure, cutShort);
    else if (this.status === Status.Started)
      this.settle(Status.Success, this.keepsValues ? this.list() : listOf(NO_ARGS));
    for (const cursor of this.cursors) cursor.end(cutShort);
    if (!this.has(Flag.Owned)) this.cursors = [];
  }

  /** An owning iterator is the only reader, unless a link is to get the list. */
  private get keepsValues(): boolean {
    if (!this.has(Flag.Owned)) return true;
    if (this.mode === 'map' && this.options?.link) return true;
    for (let at = this.owner; at !== undefined; at = at.owner) if (at.options?.link) return true;
    return false;
  }

  private list(): Packed {
    const members = this.members as Node[];
    if (!this.neverFails) return listOf(members.map((member) => member.outcome as Packed));
    return listOf(
      members.map(({ error, value }) =>
        error ? listOf([packLeniently(error)], Form.Settled, 'rejected') : listOf([value], Form.Settled, 'fulfilled'),
      ),
    );
  }

  concluded(): void {
    if (this.status === Status.Success) fireLinks(this, this.mode === 'map' ? [this.outcome as Packed] : NO_ARGS);
    if (this.status !== Status.Failure || this.has(Flag.Skipped)) return;
    const bySource = this.outcome === this.cutShort;
    if ((bySource || this.mode === 'map') && !this.has(Flag.Stopped))
      fireErrbacks(this, this.scope.errbacks, this.outcome as Error);
    if (bySource) this.workflow.host.failed(this);
  }

  override counts(of: 'members' | 'tasks'): Counts {
    if (of === 'tasks') return countTasks(standsFor(this));
    return { total: this.total, succeeded: this.succeeded, failed: this.ended - this.succeeded, open: this.open };
  }

  override feed(cursor: Cursor): void {
    const owns = this.has(Flag.Owned) && this.cursors.length === 0;
    for (const member of this.finished) cursor.push(member);
    if (owns) {
      const keep = this.keepsValues;
      this.finished = [];
      cursor.onTake = (item) => this.workflow.run(() => this.taken(item, keep));
    }
    if (this.ready) cursor.end(this.cutShort);
    this.cursors = [...this.cursors, cursor];
    cursor.onClose = () => {
      this.cursors = this.cursors.filter((each) => each !== cursor);
    };
  }

  private taken(item: Item, keep: boolean): void {
    this.yielded++;
    this.window?.pass();
    if (!keep) this.drop(item as Node);
    this.fill();
  }

  private drop(member: Node): void {
    const counts = this.workflow.drop(member);
    if (counts === undefined) return;
    this.dropped.succeeded += counts.succeeded;
    this.dropped.failed += counts.failed;
    const { members } = this;
    members[member.index - this.offset] = undefined;
    while (this.firstKept < this.started - this.offset && members[this.firstKept] === undefined) this.firstKept++;
    if (this.firstKept < 1024 || this.firstKept * 2 < members.length) return;
    this.members = members.slice(this.firstKept);
    this.offset += this.firstKept;
    this.firstKept = 0;
  }
}
