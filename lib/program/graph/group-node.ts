import type { GroupMode, GroupPlan, Member, Section, TablePlan } from '../../api/canvas/plan.js';
import { groupPlan, NO_ARGS, resultPlan } from '../../api/canvas/plan.js';
import { weightOfValue } from '../../api/canvas/scale.js';
import { type Cursor, PLAIN, type Streak } from '../../api/result/cursor.js';
import type { Counts } from '../../api/result/source.js';
import { listOf, markCommon, type Packed } from '../../shared/codec/parcel.js';
import { Status } from '../../shared/util/status.js';
import { fireErrbacks, fireLinks } from './callbacks.js';
import { revokedError, revokeTree } from './cancel.js';
import { BRANCH, Flag } from './flags.js';
import { GroupReaders, type Paced } from './group-readers.js';
import { Members } from './members.js';
import type { Addition, GroupNode, Node, Reach, TaskNode, Workflow } from './model.js';
import { GraphNode } from './node.js';
import { callbackScope, type Scope } from './scope.js';
import { type Consumer, SourceReader } from './source-reader.js';
import { GraphTable } from './table.js';
import { Throttle } from './throttle.js';
import { countTasks, standsFor } from './tree.js';

/** An iterated group this small starts whole, so that its members' countdowns and priorities apply together. */
const SMALL_GROUP = 256;

export class GraphGroup extends GraphNode implements GroupNode, Consumer, Paced {
  readonly mode: GroupMode;
  readonly memberScope: Scope;
  failure: Node | undefined = undefined;
  screen: GroupNode['screen'] = undefined;
  private whenReady: (() => void)[] | undefined = undefined;
  private readonly members = new Members();
  private readonly readers: GroupReaders;
  private readonly throttle: Throttle;
  readonly neverFails: boolean;
  private source: SourceReader | undefined;
  /** Members from `self.addToChord()` that wait for the lazy source to end. */
  private additions: Addition[] | undefined = undefined;
  /** The input for each member, kept for as long as there may be more members to start. */
  private input: readonly Packed[] | undefined = undefined;
  private notBefore = 0;
  private succeeded = 0;
  private revoked = 0;
  private cached = 0;
  /** Why the source was not read to its end. */
  private cutShort: Error | undefined = undefined;

  constructor(workflow: Workflow, plan: GroupPlan, scope: Scope, owner: Node | undefined, index: number, inner: Scope) {
    super(workflow, plan, scope, owner, index);
    this.mode = plan.mode;
    this.memberScope = inner;
    this.neverFails = plan.settled;
    this.throttle = new Throttle(plan.options?.concurrency);
    this.readers = new GroupReaders(this.members, workflow, plan.settled ? { isSettled: true } : PLAIN);
    this.source = plan.rest && new SourceReader(plan.rest, this);
    if (this.source) workflow.retain();
  }

  get kind(): 'group' {
    return 'group';
  }

  get segments(): readonly (Node | GraphTable)[] {
    return this.members.segments;
  }

  get total(): number {
    return this.members.total;
  }

  get dropped(): GroupNode['dropped'] {
    return this.members.dropped;
  }

  get open(): boolean {
    return this.source !== undefined;
  }

  override get ready(): boolean {
    return this.status >= Status.Success && this.allEnded;
  }

  override get isAtWork(): boolean {
    // A member that is revoked before its turn has ended without a start.
    return (
      this.throttle.started > this.throttle.ended ||
      this.segments.some((segment) => segment.kind === 'table' && segment.isUnderWay) ||
      (this.source?.isWaiting === true && (this.readers.owner?.isWaiting ?? true))
    );
  }

  private get allEnded(): boolean {
    return this.throttle.ended === this.members.total && this.source === undefined;
  }

  private get isPaced(): boolean {
    return this.throttle.isPaced || this.source !== undefined || (this.has(Flag.Owned) && this.total > SMALL_GROUP);
  }

  parts(reach: Reach): readonly Node[] {
    const members = this.members.nodes(reach);
    const { sections } = this.members;
    return sections === undefined ? members : [...members, ...sections.all];
  }

  add(member: Node): void {
    this.members.add(member);
  }

  append(addition: Addition): void {
    const isClosed = this.status !== Status.Started || this.cutShort !== undefined;
    if (this.source !== undefined) {
      this.additions ??= [];
      this.additions.push(addition);
    } else if (isClosed || (this.failure && this.scope.failFast)) {
      this.flags |= Flag.Incomplete;
      addition.discard();
    } else {
      const member = addition.build(this);
      this.add(member);
      this.workflow.announce(member);
      // While there is input, `fill` is running or due, and will start the new member.
      if (this.input !== undefined) return;
      this.input = NO_ARGS;
      this.fill();
    }
  }

  addTable(plan: TablePlan): GraphTable {
    const table = new GraphTable(plan, this, this.total);
    this.members.add(table);
    return table;
  }

  addSection({ count, options }: Section): void {
    const plan = { ...groupPlan(this.members.lastNodes(count).map(resultPlan)), options };
    this.members.addSection(this.workflow.build(plan, callbackScope(this.scope), this, BRANCH));
  }

  start(input: readonly Packed[], notBefore: number): void {
    if (this.has(Flag.Stopped)) return;
    if (this.status === Status.Waiting) this.status = Status.Started;
    this.input = this.takeInput(input);
    if (!this.workflow.isRetryable) this.dropArgs();
    for (const arg of this.input) markCommon(arg);
    this.notBefore = this.delayed(notBefore);
    if (this.isPaced) this.throttle.pace(this.workflow, !this.keepsValues);
    this.fill();
  }

  room(): number {
    return this.throttle.room();
  }

  fill(): void {
    while (this.input !== undefined && !this.has(Flag.Stopped)) {
      if (this.members.sections?.startNext()) continue;
      if (this.room() <= 0) break;
      if (this.throttle.started < this.total) {
        this.startNext(this.input);
        if (this.workflow.yieldTo(this)) return;
      } else if (this.source === undefined) this.input = undefined;
      else if (!this.source.read()) break;
    }
    this.watchForStraggler();
    this.finishIfEnded();
  }

  /** Starts one member, or as many rows of a table as can go together. */
  private startNext(input: readonly Packed[]): void {
    const { throttle, notBefore } = this;
    const index = throttle.started;
    const segment = this.members.segmentWith(index);
    const rows = segment?.kind === 'table' && notBefore === 0 ? segment.queue(index, input, throttle.room()) : 0;
    throttle.started += Math.max(rows, 1);
    if (segment?.kind !== 'table') segment?.start(input, notBefore);
    else if (rows === 0) segment.startAsNodes(index, input, notBefore);
    else this.workflow.dispatcher.dispatchRows?.(segment, index - segment.index, index - segment.index + rows);
  }

  weigh(bytes: number): void {
    this.throttle.weigh(bytes);
  }

  accept(members: readonly Member[]): void {
    const { workflow } = this;
    const added: Node[] = [];
    if (this.has(Flag.Owned)) workflow.host.paced?.(workflow);
    for (const member of members) {
      if (member.kind === 'section') this.addSection(member);
      else if (member.kind === 'table') {
        const table = this.addTable(member);
        workflow.tableAdded(table);
        if (table.isWatched) table.collect('all', added);
      } else {
        added.push(workflow.build(member, this.memberScope, this, this.total));
        this.add(added[added.length - 1]);
      }
    }
    for (const node of added) workflow.announce(node);
    if (this.screen) for (const node of added) this.screen.check(node);
  }

  sourceEnded(error: Error | undefined): void {
    if (this.source === undefined) return;
    if (error) this.source.close();
    if (error) this.flags |= Flag.Incomplete;
    this.dropSource(error);
    if (error && !this.scope.inHeader) this.settle(Status.Failure, error);
  }

  private closeSource(cutShort: Error | undefined): void {
    const { source } = this;
    if (source === undefined) return;
    this.flags |= Flag.Incomplete;
    this.dropSource(cutShort);
    source.close();
  }

  private dropSource(cutShort: Error | undefined): void {
    this.source = undefined;
    this.cutShort = cutShort;
    for (const addition of this.additions?.splice(0) ?? NO_ARGS) this.append(addition);
    this.workflow.release();
  }

  stop(status: Status, error: Error, terminate: boolean): void {
    const letsMembersFinish = this.status === Status.Started && !terminate && this.source === undefined;
    this.input = undefined;
    this.stopRows(status, error);
    if (letsMembersFinish) return;
    if (this.source !== undefined) this.closeSource(error);
    else if (this.total === 0 && this.status < Status.Success) this.cutShort = error;
    this.settle(status, error);
    this.finishIfEnded();
  }

  private stopRows(status: Status, error: Error): void {
    if (this.throttle.ended === this.total) return;
    for (const segment of this.segments) if (segment.kind === 'table') segment.stop(status, error);
  }

  partSettled(member: Node): void {
    this.throttle.ended++;
    if (member.status === Status.Success) this.succeeded++;
    else this.memberFailed(member);
    if (member.status === Status.Revoked) this.revoked++;
    const { tail } = member;
    if (tail.has(Flag.Cached)) this.cached++;
    if (tail.optional?.stream?.isGenerator && member.status === Status.Success)
      this.readers.noteGenerator((tail as TaskNode).name, member.value === undefined);
    this.memberEnded(member.index, member.value);
  }

  rowEnded(table: GraphTable, row: number): void {
    this.throttle.ended++;
    if (table.statusAt(row * table.steps.length) === Status.Success) this.succeeded++;
    else this.revoked++;
    this.memberEnded(table.index + row, table.valueAt(row));
  }

  rowsSucceeded(streak: Streak): void {
    this.throttle.ended += streak.length;
    this.succeeded += streak.length;
    this.weighEnded(streak.index, streak.length, streak.bytes);
    this.readers.succeeded(streak);
    this.fillOrFinish();
  }

  private memberEnded(index: number, value: Packed): void {
    this.weighEnded(index, 1, this.weightOf(value));
    // Readers are told last, because a reader in a thread takes the member at once, which can finish the group.
    this.readers.ended(index, value);
    this.fillOrFinish();
  }

  weightOf(value: Packed): number {
    return this.throttle.isPaced ? weightOfValue(value) : 0;
  }

  private weighEnded(index: number, count: number, bytes: number): void {
    this.throttle.hold(index, count, bytes);
    if (!this.has(Flag.Owned)) this.throttle.pass(count, bytes);
  }

  private fillOrFinish(): void {
    if (this.throttle.isWorthFilling) this.fill();
    else {
      this.watchForStraggler();
      this.finishIfEnded();
    }
  }

  watchForStraggler(): void {
    const { owner } = this.readers;
    if (owner?.ordered && owner.isWaiting && this.input !== undefined) this.throttle.readerWaits(this.refill);
  }

  private readonly refill = (): void => this.workflow.run(() => this.fill());

  private memberFailed(member: Node): void {
    if (this.failure !== undefined && this.scope.failFast) return;
    this.failure ??= member;
    if (this.scope.failFast) this.revokeMembers(member);
    // With no reader to set the pace, the rest of the source would be read and revoked in a loop that might never end.
    const expired = member.status === Status.Revoked && this.workflow.now >= (this.scope.expiresAt ?? Infinity);
    if (expired && !this.has(Flag.Owned)) this.closeSource(member.error);
    if (this.neverFails) return;
    // A header waits for its other members, unless the body can no longer run whatever they do.
    if (!this.scope.inHeader || (member.status === Status.Revoked && this.failure.status === Status.Revoked)) {
      this.settle(this.failure.status, this.failure.outcome);
    }
  }

  private revokeMembers(failed: Node): void {
    const options = { terminate: true, reason: failed.error, revoker: this };
    const error = revokedError(options);
    this.input = undefined;
    this.closeSource(undefined);
    while (this.members.sections?.startNext());
    this.stopRows(Status.Revoked, error);
    for (const member of this.members.nodes('built')) if (!member.ready) revokeTree(member, options, error);
  }

  private finishIfEnded(): void {
    if (!this.allEnded) return;
    const { failure, cutShort } = this;
    if (failure && !this.neverFails) this.settle(failure.status, failure.outcome);
    else if (cutShort) this.settle(Status.Failure, cutShort);
    else if (this.status === Status.Started) {
      this.settle(Status.Success, this.keepsValues ? this.members.list(this.neverFails) : listOf(NO_ARGS));
    }
    if (this.status >= Status.Success) this.members.dropInput();
    // Members that never started need the input in a retry.
    if (this.succeeded === this.total && this.status === Status.Success) this.dropArgs();
    this.readers.end(cutShort);
    for (const callback of this.whenReady?.splice(0) ?? NO_ARGS) callback();
  }

  onceReady(callback: () => void): void {
    this.whenReady ??= [];
    this.whenReady.push(callback);
  }

  listAgain(): void {
    if (this.status === Status.Success) this.outcome = this.members.list(this.neverFails);
  }

  /** An owning iterator is the only reader, so the values need not be kept, unless a link is to get the list. */
  private get keepsValues(): boolean {
    if (!this.has(Flag.Owned)) return true;
    if (this.mode === 'map' && this.options?.link) return true;
    for (let at = this.owner; at !== undefined; at = at.owner) if (at.options?.link) return true;
    return false;
  }

  concluded(): void {
    if (this.status === Status.Success) fireLinks(this, this.mode === 'map' ? [this.outcome as Packed] : NO_ARGS);
    if (this.status !== Status.Failure || this.has(Flag.Skipped)) return;
    const sourceFailed = this.outcome === this.cutShort;
    if ((sourceFailed || this.mode === 'map') && !this.has(Flag.Stopped))
      fireErrbacks(this, this.scope.errbacks, this.outcome as Error);
    if (sourceFailed) this.workflow.host.failed(this);
  }

  override counts(of: 'members' | 'tasks'): Counts {
    if (of === 'tasks') return countTasks(standsFor(this));
    const { total, succeeded, revoked, cached, open } = this;
    return { total, succeeded, failed: this.throttle.ended - succeeded, revoked, cached, open };
  }

  override feed(cursor: Cursor): void {
    const { readers } = this;
    readers.attach(cursor);
    if (this.has(Flag.Owned) && readers.owner === undefined) {
      cursor.setsPace = this.isPaced;
      readers.makeOwner(cursor, this, this.keepsValues);
    }
    if (this.ready) cursor.end(this.cutShort);
  }

  willBeRead(): void {
    this.readers.opensValues = true;
  }

  taken(count: number, bytes: number): void {
    this.throttle.pass(count, bytes);
    if (this.input !== undefined && this.throttle.isWindowOpen) this.refill();
  }
}
