import { NO_ARGS, type Step, type TablePlan } from '../../api/canvas/plan.js';
import { planOfRow, strideOf } from '../../api/canvas/table.js';
import { type Item, Streak } from '../../api/result/cursor.js';
import { Form, isParcel, keep, type Packed, sizeOf } from '../../shared/codec/parcel.js';
import { copyInto, countEqual, fillCounting, fillSpaced } from '../../shared/util/loops.js';
import { STATE_NAMES, Status } from '../../shared/util/status.js';
import { Flag } from './flags.js';
import type { GroupNode, Node, Reach, Route, RowHolder, Table, TaskNode, Workflow } from './model.js';
import { NODE_BYTES } from './weight.js';

/** Stored in place of a status in each cell of a row that has nodes, or that an iterator has dropped. */
const BUILT = 7;
const DROPPED = 8;

/** Updates the workflow's counts for a bare row just as its nodes would, so the nodes can be built at any moment. */
export class GraphTable implements Table {
  readonly kind = 'table';
  readonly serial: number;
  readonly rows: number;
  readonly steps: readonly Step[];
  readonly isChain: boolean;
  readonly route: Route;
  readonly priority: number;
  readonly args: Packed[];
  input: readonly Packed[] = NO_ARGS;
  kept: number;
  readyAt = 0;
  private readonly workflow: Workflow;
  private readonly width: number;
  private readonly stride: number;
  private readonly statuses: Uint8Array;
  private readonly values: Packed[];
  private readonly holders: (RowHolder | undefined)[];
  private readonly tickets: Int32Array;
  private nodes: (Node | undefined)[] | undefined = undefined;
  private revokedBy: Error | undefined = undefined;

  constructor(
    plan: TablePlan,
    readonly group: GroupNode,
    readonly index: number,
  ) {
    const { workflow, memberScope } = group;
    const { steps, rows } = plan;
    this.workflow = workflow;
    this.rows = this.kept = rows;
    this.steps = steps;
    this.isChain = plan.isChain;
    this.route = workflow.host.route(steps[0].task, memberScope.queue);
    this.priority = memberScope.priority ?? steps[0].task.settings.priority;
    // Copied because rows clear their arguments as they end, and a link's plan is built again each time it fires.
    this.args = plan.args.slice();
    this.width = steps.length;
    this.stride = strideOf(steps);
    this.statuses = new Uint8Array(rows * this.width);
    this.values = new Array(rows * this.width).fill(undefined);
    this.holders = new Array(rows).fill(undefined);
    this.tickets = new Int32Array(rows);
    this.serial = workflow.enrol(rows * this.nodesInRow);
    workflow.waiting(rows * this.width);
  }

  private get nodesInRow(): number {
    return this.isChain ? this.width + 1 : 1;
  }

  get isWatched(): boolean {
    return this.workflow.host.rows?.watchesTasks ?? true;
  }

  get isUnderWay(): boolean {
    return this.statuses.some((status) => status >= Status.Queued && status < Status.Success);
  }

  get bytes(): number {
    const census = this.census('members');
    const nodes = (census[Status.Success] + census[Status.Revoked]) * this.nodesInRow;
    return this.values.reduce<number>((sum, value) => sum + sizeOf(value), nodes * NODE_BYTES);
  }

  statusAt(cell: number): Status | undefined {
    const status = this.statuses[cell];
    return status < BUILT ? (status as Status) : undefined;
  }

  builtAt(row: number): Node | undefined {
    return this.nodes?.[row];
  }

  nodeAt(row: number): Node {
    return this.nodes?.[row] ?? this.build(row);
  }

  taskAt(cell: number): TaskNode {
    const node = this.nodeAt(Math.floor(cell / this.width));
    return (this.isChain ? node.parts('built')[cell % this.width] : node) as TaskNode;
  }

  nodeWith(serial: number): Node | undefined {
    const row = Math.floor((serial - this.serial) / this.nodesInRow);
    if (!(row >= 0 && row < this.rows) || this.statuses[row * this.width] === DROPPED) return undefined;
    const node = this.nodeAt(row);
    return node.serial === serial ? node : node.parts('built')[serial - node.serial - 1];
  }

  collect(reach: Reach, nodes: Node[]): void {
    if (reach === 'built' && this.nodes === undefined) return;
    for (let row = 0; row < this.rows; row++) {
      const last = this.statuses[(row + 1) * this.width - 1];
      const isWanted = reach === 'all' ? last !== DROPPED : reach === 'unfinished' && last < Status.Success;
      if (last === BUILT || isWanted) nodes.push(this.nodeAt(row));
    }
  }

  census(of: 'members' | 'tasks'): number[] {
    const { statuses, width } = this;
    const counts = new Array<number>(DROPPED + 1).fill(0);
    if (of === 'tasks' || width === 1) for (let cell = 0; cell < statuses.length; cell++) counts[statuses[cell]]++;
    else for (let cell = 0; cell < statuses.length; cell += width) counts[this.statusOfRow(cell)]++;
    return counts.slice(0, STATE_NAMES.length);
  }

  countAt(step: number, status: Status): number {
    const { statuses, width } = this;
    let count = 0;
    for (let cell = step; cell < statuses.length; cell += width) if (statuses[cell] === status) count++;
    return count;
  }

  private statusOfRow(first: number): number {
    const last = this.statuses[first + this.width - 1];
    return last >= Status.Success ? last : Math.min(this.statuses[first], Status.Started);
  }

  /** Marks up to `most` consecutive bare rows as queued, from the group's member `index` on, and returns how many. */
  queue(index: number, input: readonly Packed[], most: number): number {
    const { statuses, width } = this;
    if (input.some(isFault) || this.workflow.dispatcher.takesRows?.(this) !== true) return 0;
    const from = index - this.index;
    const count = countEqual(statuses, Status.Waiting, from * width, width, Math.min(this.rows - from, most));
    fillSpaced(statuses, Status.Queued, from * width, width, count);
    this.input = input;
    this.readyAt = this.workflow.now;
    return count;
  }

  queuedFrom(row: number, most: number): number {
    return countEqual(this.statuses, Status.Queued, row * this.width, this.width, most);
  }

  /** Starts a member that cannot be queued bare. A bare row that has already ended stays as it is. */
  startAsNodes(index: number, input: readonly Packed[], notBefore: number): void {
    const row = index - this.index;
    const isWaiting = this.statuses[row * this.width] === Status.Waiting;
    (isWaiting ? this.nodeAt(row) : this.builtAt(row))?.start(input, notBefore);
  }

  place(from: number, to: number, holder: RowHolder | undefined, ticket: number): void {
    this.holders.fill(holder, from, to);
    fillCounting(this.tickets, ticket, this.width, from, to);
  }

  started(cell: number): void {
    this.statuses[cell] = Status.Started;
    this.workflow.waiting(-1);
    if (cell % this.width === 0) this.workflow.dispatcher.leftQueue?.(this.route, 1);
  }

  succeeded(cell: number, value: Packed, runtime: number): void {
    const { workflow, width } = this;
    const step = width === 1 ? 0 : cell % width;
    keep(value);
    this.statuses[cell] = Status.Success;
    this.values[cell] = value;
    if (step > 0 && this.dropsValue(step - 1)) this.values[cell - 1] = undefined;
    workflow.host.rows?.rowsSucceeded(this.steps[step].task, this.route, 1, runtime, runtime);
    if (step < width - 1) {
      workflow.rowsEnded(1, this.dropsValue(step) ? 0 : sizeOf(value));
      this.statuses[cell + 1] = Status.Queued;
      return;
    }
    const nodes = this.isChain ? 2 : 1;
    const row = (cell - step) / width;
    this.releaseRow(row);
    workflow.run(() => {
      workflow.rowsEnded(nodes, sizeOf(value));
      this.group.rowEnded(this, row);
    });
  }

  rowsSucceeded(from: number, values: readonly Packed[], total: number, longest: number): void {
    const { workflow, serial, stride } = this;
    const { length } = values;
    const streak = new Streak(this.index + from, values, (offset) => workflow.idOf(serial + from + offset));
    copyInto(this.values, from, values);
    this.statuses.fill(Status.Success, from, from + length);
    this.holders.fill(undefined, from, from + length);
    this.args.fill(0, from * stride, (from + length) * stride);
    workflow.waiting(-length);
    workflow.dispatcher.leftQueue?.(this.route, length);
    workflow.host.rows?.rowsSucceeded(this.steps[0].task, this.route, length, total, longest);
    workflow.run(() => {
      workflow.rowsEnded(length, streak.bytes);
      this.group.rowsSucceeded(streak);
    });
  }

  /**
   * Ends the rows that wait. Rows that were sent get nodes, for the caller to stop. Those may be running and succeed,
   * so the first unsent row gets nodes too, through which the group learns the error. Call inside the workflow's `run`.
   */
  stop(status: Status, error: Error): void {
    const { statuses, width, stride, workflow } = this;
    const { isRetryable } = workflow;
    const staysBare = status === Status.Revoked && !this.isWatched && !this.group.has(Flag.Skipped);
    let hasBuiltUnsent = false;
    let count = 0;
    for (let row = 0; row < this.rows; row++) {
      if (statuses[(row + 1) * width - 1] >= Status.Success) continue;
      const isSent = this.holders[row] !== undefined;
      if (!staysBare || !hasBuiltUnsent || isSent) this.build(row);
      else {
        this.revokedBy = error;
        if (statuses[row * width] === Status.Queued) workflow.dispatcher.leftQueue?.(this.route, 1);
        for (let cell = row * width; cell < (row + 1) * width; cell++) statuses[cell] = Status.Revoked;
        if (isRetryable) workflow.keepArgs(this.args.slice(row * stride, (row + 1) * stride));
        else this.releaseRow(row);
        count++;
        this.group.rowEnded(this, row);
      }
      hasBuiltUnsent ||= !isSent;
    }
    if (count === 0) return;
    for (const { task } of this.steps) workflow.host.rows?.rowsRevoked(task, this.route, count);
    workflow.waiting(-count * width);
    workflow.rowsEnded(count * this.nodesInRow, 0);
  }

  valueAt(row: number): Packed {
    const node = this.nodes?.[row];
    return node === undefined ? this.values[(row + 1) * this.width - 1] : node.value;
  }

  /** The item that an iterator gets for a row that has ended. */
  itemAt(row: number): Item {
    const status = this.statusAt((row + 1) * this.width - 1);
    if (status === undefined) return this.nodeAt(row);
    const serial = this.serial + (row + 1) * this.nodesInRow - 1;
    const error = status === Status.Success ? undefined : this.revokedBy;
    return new RowItem(this.index + row, status, this.valueAt(row), error, this.workflow, serial);
  }

  /** Drops a row that has ended. If the row has nodes, the workflow must have dropped them first. */
  drop(row: number): void {
    const { values, statuses, width, workflow } = this;
    let bytes = 0;
    for (let cell = row * width; cell < (row + 1) * width; cell++) {
      bytes += sizeOf(values[cell]);
      values[cell] = undefined;
      statuses[cell] = DROPPED;
    }
    if (this.nodes?.[row] === undefined) workflow.rowsDropped(this.nodesInRow, bytes);
    else this.nodes[row] = undefined;
    this.kept--;
  }

  /** Drops rows of a streak, whose values weigh `bytes`. False, with nothing done, if one of them has a node. */
  dropBare(from: number, to: number, bytes: number): boolean {
    if (this.nodes !== undefined && this.statuses.subarray(from, to).includes(BUILT)) return false;
    this.workflow.rowsDropped(to - from, bytes);
    this.values.fill(undefined, from, to);
    this.statuses.fill(DROPPED, from, to);
    this.kept -= to - from;
    return true;
  }

  dropIgnored(isIgnored: boolean): boolean {
    const { values, width } = this;
    if (!isIgnored && !this.ignoresResult(width - 1)) return false;
    let bytes = 0;
    for (let cell = width - 1; cell < values.length; cell += width) {
      bytes += sizeOf(values[cell]);
      values[cell] = undefined;
    }
    this.workflow.rowsDropped(0, bytes);
    return true;
  }

  dropArgs(): void {
    this.args.fill(0);
  }

  private ignoresResult(step: number): boolean {
    return this.group.memberScope.ignoreResult ?? this.steps[step].task.settings.ignoreResult;
  }

  private dropsValue(step: number): boolean {
    return step < this.width - 1 && this.ignoresResult(step);
  }

  private releaseRow(row: number): void {
    const { args, stride } = this;
    this.holders[row] = undefined;
    for (let at = row * stride; at < (row + 1) * stride; at++) args[at] = 0;
  }

  /** Makes the row's nodes as they would be if it had always had them. */
  private build(row: number): Node {
    const { statuses, values, width } = this;
    const first = row * width;
    const serial = this.serial + row * this.nodesInRow;
    const node = this.workflow.buildRow(planOfRow(this, row), this.group, this.index + row, serial);
    const tasks = (this.isChain ? node.parts('built') : [node]) as TaskNode[];
    const holder = this.holders[row];
    if (this.isChain && statuses[first] !== Status.Waiting) {
      const last = statuses[first + width - 1] as Status;
      this.restore(node, last >= Status.Success ? last : Status.Started, values[first + width - 1]);
      if (last !== Status.Revoked) node.flags |= Flag.HasInput;
    }
    for (const [step, task] of tasks.entries()) {
      const status = statuses[first + step] as Status;
      this.restore(task, status, this.dropsValue(step) ? undefined : values[first + step]);
      if (status >= Status.Started) task.flags |= Flag.Begun;
      if (status === Status.Success) this.restoreCall(task, step, !node.ready);
      if (status >= Status.Success) continue;
      if (status !== Status.Waiting) task.flags |= Flag.HasInput;
      if (step === 0 && status === Status.Queued) task.flags |= Flag.InQueue;
      task.readyAt = this.readyAt;
      const input = step === 0 ? this.input : [values[first + step - 1]];
      if (status !== Status.Waiting && !task.has(Flag.Immutable)) task.args = input.concat(task.args);
      holder?.adopt(task, this.tickets[row] + step);
    }
    statuses.fill(BUILT, first, first + width);
    values.fill(undefined, first, first + width);
    this.releaseRow(row);
    this.nodes ??= new Array(this.rows);
    this.nodes[row] = node;
    return node;
  }

  /** A step that has succeeded keeps its arguments while its row runs, if a retry could need its value again. */
  private restoreCall(task: TaskNode, step: number, isRunning: boolean): void {
    if (!isRunning || !this.dropsValue(step)) task.args = NO_ARGS;
    else if (step > 0) task.flags |= Flag.Repeatable;
    else {
      task.flags |= Flag.Repeatable | Flag.HasInput;
      if (!task.has(Flag.Immutable)) task.args = this.input.concat(task.args);
    }
  }

  private restore(node: Node, status: Status, value: Packed): void {
    node.status = status;
    if (status < Status.Success) return;
    node.outcome = status === Status.Success ? value : this.revokedBy;
    if (status === Status.Revoked) node.flags |= Flag.Stopped;
  }
}

function isFault(arg: Packed): boolean {
  return isParcel(arg) && arg.form === Form.Fault;
}

class RowItem implements Item {
  constructor(
    readonly index: number,
    readonly status: Status,
    readonly value: Packed,
    readonly error: Error | undefined,
    private readonly workflow: Workflow,
    private readonly serial: number,
  ) {}

  get id(): string {
    return this.workflow.idOf(this.serial);
  }
}
