import type { Packed } from '../../shared/codec/parcel.js';
import { wordOf } from '../../shared/protocol/claims.js';
import { CLAIM_WORDS } from '../../shared/protocol/messages.js';
import { countRising, countSame, fillCounting, sumSpaced } from '../../shared/util/loops.js';
import { Status } from '../../shared/util/status.js';
import type { RowHolder, Table, TaskNode } from '../graph/model.js';
import type { TaskThread } from '../graph/scope.js';
import type { Slice } from '../scheduler/slice.js';
import type { Connection } from './connection.js';

export const Phase = {
  Away: 0,
  /** In the thread's queue, ready to start. */
  Sent: 1,
  /** In the thread, fused behind a step that has not finished. */
  Following: 2,
  Running: 3,
  /** Waiting for other tasks, and holding no slot. */
  Suspended: 4,
  /** A flag that is added to the phase of a task that takes no slot. */
  Slotless: 8,
} as const;

/** A task's node, or the table of a bare cell. A cell is one step of one row, and is bare while it has no node. */
export type SentJob = TaskNode | Table;

const LAST_TICKET = 2 ** 30 - CLAIM_WORDS;

export function phaseOf(task: TaskNode): number {
  return task.phase & ~Phase.Slotless;
}

/** The jobs that one thread holds, by ticket, and how many are in each phase. */
export class SentJobs implements RowHolder {
  /** How many jobs are `Sent` or `Following`, with no report yet of their start. */
  unstarted = 0;
  /** The size of the unstarted jobs' arguments. */
  unstartedBytes = 0;
  size = 0;
  private readonly counts = new Int32Array(16);
  /** The unstarted jobs, by `wordOf(ticket)`. The next three arrays have the same index. */
  private readonly waiting = new Array<SentJob | undefined>(CLAIM_WORDS).fill(undefined);
  private readonly tickets = new Int32Array(CLAIM_WORDS);
  private readonly cells = new Int32Array(CLAIM_WORDS);
  private readonly weights = new Float64Array(CLAIM_WORDS);
  /** The job that started last. Most end before the next starts, so they never need an entry in `earlier`. */
  private latest: SentJob | undefined = undefined;
  private latestTicket = 0;
  private latestCell = 0;
  private readonly earlier = new Map<number, { job: SentJob; cell: number }>();
  private lastTicket = 0;

  constructor(
    private readonly claims: Pick<Connection, 'offer' | 'claim'>,
    private readonly thread: TaskThread,
  ) {}

  count(phase: number): number {
    return this.counts[phase];
  }

  /** The jobs that hold or want one of the thread's slots. */
  get load(): number {
    return this.counts[Phase.Sent] + this.counts[Phase.Running];
  }

  /** `load`, plus the sent and running jobs that need no slot. */
  get active(): number {
    return this.load + this.counts[Phase.Sent | Phase.Slotless] + this.counts[Phase.Running | Phase.Slotless];
  }

  get suspended(): number {
    return this.counts[Phase.Suspended] + this.counts[Phase.Suspended | Phase.Slotless];
  }

  get room(): number {
    return CLAIM_WORDS / 2 - this.unstarted;
  }

  add(task: TaskNode, phase: number): void {
    this.findFreeWords(1, 1);
    task.thread = this.thread;
    task.ticket = this.enqueue(task, 0, 1);
    this.counts[phase]++;
    task.phase = phase;
  }

  /** How many rows, up to `most`, can get consecutive tickets. 0 if older jobs leave no gap wide enough for a row. */
  rowsThatFit(most: number, width: number): number {
    return Math.floor(this.findFreeWords(width, Math.min(most * width, this.room)) / width);
  }

  /** Returns the first row's ticket. Call `rowsThatFit` first. */
  addRows({ table, from, to }: Slice): number {
    const width = table.steps.length;
    const first = this.enqueue(table, from * width, (to - from) * width);
    this.counts[Phase.Sent] += to - from;
    this.counts[Phase.Following] += (to - from) * (width - 1);
    table.place(from, to, this, first);
    return first;
  }

  /** Adds the size of the arguments just sent to the job that was added last. */
  weigh(bytes: number): void {
    this.weights[wordOf(this.lastTicket)] += bytes;
    this.unstartedBytes += bytes;
  }

  adopt(task: TaskNode, ticket: number): void {
    task.thread = this.thread;
    task.ticket = ticket;
    if (task.status !== Status.Started) {
      task.phase = task.status === Status.Queued ? Phase.Sent : Phase.Following;
      this.waiting[wordOf(ticket)] = task;
      return;
    }
    task.phase = Phase.Running;
    if (ticket === this.latestTicket) this.latest = task;
    else this.earlier.set(ticket, { job: task, cell: 0 });
  }

  move(task: TaskNode, phase: number): void {
    this.counts[task.phase]--;
    task.phase = phase | (task.phase & Phase.Slotless);
    this.counts[task.phase]++;
  }

  /** Records a job's start. Returns its node, for the caller to notify. For a bare cell, notifies the table itself. */
  start(ticket: number): TaskNode | undefined {
    const word = wordOf(ticket);
    const cell = this.cells[word];
    let job = this.waiting[word] as SentJob;
    if (job.kind === 'table' && job.isWatched) job = job.taskAt(cell);
    this.leaveQueue(word);
    if (this.latest !== undefined) this.earlier.set(this.latestTicket, { job: this.latest, cell: this.latestCell });
    this.latest = job;
    this.latestTicket = ticket;
    this.latestCell = cell;
    if (job.kind === 'task') {
      this.move(job, Phase.Running);
      return job;
    }
    this.counts[Phase.Sent]--;
    this.counts[Phase.Running]++;
    job.started(cell);
    return undefined;
  }

  /** Records a bare cell's success. False if the job has a node, or needs one because its table is watched. */
  succeedBare(ticket: number, value: Packed, runtime: number): boolean {
    const isLatest = ticket === this.latestTicket;
    const entry = isLatest ? undefined : this.earlier.get(ticket);
    const job = isLatest ? this.latest : entry?.job;
    if (job?.kind !== 'table' || job.isWatched) return false;
    const cell = entry?.cell ?? this.latestCell;
    if (isLatest) this.latest = undefined;
    else this.earlier.delete(ticket);
    this.counts[Phase.Running]--;
    this.size--;
    if (job.isChain && (cell + 1) % job.steps.length > 0) {
      this.counts[Phase.Following]--;
      this.counts[Phase.Sent]++;
    }
    job.succeeded(cell, value, runtime);
    return true;
  }

  /** How many jobs from `ticket` on, up to `most`, are adjacent rows of one table that need no nodes. */
  bareRowsFrom(ticket: number, most: number): number {
    const word = wordOf(ticket);
    const table = this.waiting[word];
    if (table?.kind !== 'table' || table.isChain || table.isWatched) return 0;
    return countRising(this.cells, word, countSame(this.waiting, table, word, Math.min(most, CLAIM_WORDS - word)));
  }

  /** Records the start and success of rows that `bareRowsFrom` counted. `total` and `longest` are runtimes. */
  succeedRows(ticket: number, values: readonly Packed[], total: number, longest: number): void {
    const { waiting, weights } = this;
    const word = wordOf(ticket);
    const table = waiting[word] as Table;
    const count = values.length;
    this.unstarted -= count;
    this.unstartedBytes -= sumSpaced(weights, word, 1, count);
    weights.fill(0, word, word + count);
    waiting.fill(undefined, word, word + count);
    this.counts[Phase.Sent] -= count;
    this.size -= count;
    table.rowsSucceeded(this.cells[word], values, total, longest);
  }

  /** The node of a job that has started. For a bare cell, this builds the node. */
  running(ticket: number): TaskNode | undefined {
    const entry = ticket === this.latestTicket ? { job: this.latest, cell: this.latestCell } : this.earlier.get(ticket);
    return entry?.job?.kind === 'table' ? entry.job.taskAt(entry.cell) : entry?.job;
  }

  /** The name of the task that started last, while it runs. */
  get runningName(): string | undefined {
    const { latest } = this;
    if (latest?.kind === 'table') return latest.steps[this.latestCell % latest.steps.length].task.name;
    return latest !== undefined && phaseOf(latest) === Phase.Running ? latest.name : undefined;
  }

  allRunning(): TaskNode[] {
    return [...this.earlier.keys(), this.latestTicket].flatMap((ticket) => this.running(ticket) ?? []);
  }

  /** Visits the newest first, until `visit` returns false. `visit` may take the job back, or give it a node. */
  forEachUnstarted(visit: (job: SentJob, cell: number, ticket: number) => boolean): void {
    for (const word of this.unstartedWords()) {
      const job = this.waiting[word];
      if (job !== undefined && !visit(job, this.cells[word], this.tickets[word])) return;
    }
  }

  private unstartedWords(): number[] {
    const words: number[] = [];
    for (let ticket = this.lastTicket; words.length < this.unstarted; ticket--) {
      if (this.waiting[wordOf(ticket)] !== undefined) words.push(wordOf(ticket));
    }
    return words;
  }

  /** False if the thread has already claimed the job. */
  takeBack(task: TaskNode): boolean {
    if (phaseOf(task) > Phase.Following || !this.claims.claim(task.ticket)) return false;
    this.remove(task);
    return true;
  }

  /**
   * Takes back up to `most` unstarted bare rows, from `lastRow` backwards, and returns how many. `lastTicket` is the
   * ticket of that row's first step.
   */
  takeBackRows(table: Table, lastRow: number, lastTicket: number, most: number): number {
    const width = table.steps.length;
    let rows = 0;
    while (rows < most && this.claimRow(table, lastRow - rows, lastTicket - rows * width)) rows++;
    this.counts[Phase.Sent] -= rows;
    this.counts[Phase.Following] -= rows * (width - 1);
    this.size -= rows * width;
    table.place(lastRow + 1 - rows, lastRow + 1, undefined, 0);
    return rows;
  }

  /** Claims and dequeues a row's steps. False if the row does not wait under `ticket`, or the thread claimed it. */
  private claimRow(table: Table, row: number, ticket: number): boolean {
    const word = wordOf(ticket);
    const isThere = this.waiting[word] === table && this.cells[word] === row * table.steps.length;
    if (!isThere || this.tickets[word] !== ticket || !this.claims.claim(ticket)) return false;
    this.leaveQueue(word);
    for (let step = 1; step < table.steps.length; step++) {
      this.claims.claim(ticket + step);
      this.leaveQueue(wordOf(ticket + step));
    }
    return true;
  }

  remove(task: TaskNode): void {
    if (this.latest === task) this.latest = undefined;
    else if (phaseOf(task) > Phase.Following) this.earlier.delete(task.ticket);
    else this.leaveQueue(wordOf(task.ticket));
    this.counts[task.phase]--;
    this.size--;
    task.phase = Phase.Away;
    task.thread = undefined;
  }

  /** Gives `count` cells of the job consecutive tickets, offers them to the thread, and returns the first ticket. */
  private enqueue(job: SentJob, firstCell: number, count: number): number {
    const { waiting, tickets, cells } = this;
    const first = this.lastTicket + 1;
    const word = wordOf(first);
    if (count === 1) waiting[word] = job;
    else waiting.fill(job, word, word + count);
    fillCounting(tickets, first, 1, word, word + count);
    fillCounting(cells, firstCell, 1, word, word + count);
    this.claims.offer(first, count);
    this.lastTicket += count;
    this.unstarted += count;
    this.size += count;
    return first;
  }

  private leaveQueue(word: number): void {
    this.waiting[word] = undefined;
    this.unstarted--;
    this.unstartedBytes -= this.weights[word];
    this.weights[word] = 0;
  }

  /** Skips tickets until `least` or more free claim words follow without wrapping. Returns how many, up to `most`. */
  private findFreeWords(least: number, most: number): number {
    if (this.lastTicket >= LAST_TICKET) this.lastTicket = wordOf(this.lastTicket);
    for (let passed = 0; passed < CLAIM_WORDS && most >= least; passed++) {
      const word = wordOf(this.lastTicket + 1);
      const free = countSame(this.waiting, undefined, word, Math.min(most, CLAIM_WORDS - word));
      if (free >= least) return free;
      this.lastTicket += word + free === CLAIM_WORDS ? free : free + 1;
      passed += free;
    }
    return 0;
  }
}
