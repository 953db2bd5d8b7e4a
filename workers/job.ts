import { NO_ARGS } from '../lib/canvas/plan.js';
import { ARG_COUNT_SHIFT, type Argument, JobFlag, ROWS, type SliceHeader } from '../lib/channel/protocol.js';
import { Custody, type Packed } from '../lib/codec/parcel.js';
import { fromWire, type Wire } from '../lib/codec/wire.js';
import { type Details, type RequestInfo, type RowRequests, requestInRow } from '../lib/runtime/invocation.js';
import { currentTask } from '../lib/util/task-context.js';

/** What the jobs of one slice share. */
interface Rows {
  readonly requests: RowRequests;
  readonly firstTicket: number;
  readonly from: number;
  readonly width: number;
  readonly isChain: boolean;
}

/** One task, as the thread holds it. */
export class Job {
  /** The step fused behind it. */
  next: Job | undefined = undefined;
  /** It was claimed early, to get a value that the main thread never sees. */
  claimed = false;
  /** How long the thread had been held up when it started. */
  heldUpBefore = 0;
  /** When it last began to wait for other tasks, if it has. */
  waitingSince: number | undefined = undefined;

  constructor(
    readonly ticket: number,
    readonly task: number,
    public flags: number,
    readonly details: Details | undefined,
    public args: readonly Packed[],
    private readonly rows: Rows | undefined,
  ) {}

  get hasWaited(): boolean {
    return this.waitingSince !== undefined;
  }

  /** For a bound task that came in a slice. */
  get request(): RequestInfo {
    const { requests, firstTicket, from, width, isChain } = this.rows as Rows;
    const cell = this.ticket - firstTicket;
    return requestInRow(requests, from + Math.floor(cell / width), cell % width, isChain ? width : 0);
  }
}

/** Reads what `Outbox` wrote, and passes on the jobs that wait for no other. */
export class JobReader {
  private kept: Packed[] = [];
  private fields: readonly unknown[] = NO_ARGS;
  private at = 0;

  constructor(private readonly accept: (job: Job) => void) {}

  read(fields: readonly unknown[]): void {
    this.fields = fields;
    let previous: Job | undefined;
    for (this.at = 1; this.at < fields.length; ) {
      const ticket = fields[this.at++] as number;
      const task = fields[this.at++] as number;
      if (task === ROWS) {
        this.readRows(ticket, fields[this.at++] as SliceHeader);
        continue;
      }
      const flags = fields[this.at++] as number;
      const details = flags & JobFlag.HasDetails ? this.details(fields[this.at++] as Details) : undefined;
      const job = new Job(ticket, task, flags, details, this.args(NO_ARGS, flags), undefined);
      if (flags & JobFlag.Follows) (previous as Job).next = job;
      else this.accept(job);
      previous = job;
    }
    this.fields = NO_ARGS;
  }

  forget(): void {
    this.kept = [];
  }

  private readRows(firstTicket: number, [from, to, steps, isChain, wired, wiredRequests]: SliceHeader): void {
    const input = wired.map((arg) => this.value(arg, Custody.Kept));
    const requests = wiredRequests && {
      ...wiredRequests,
      headers: this.value(wiredRequests.headers as Argument, Custody.Kept),
    };
    const rows = requests && { requests, firstTicket, from, width: steps.length, isChain };
    for (const step of steps) if (step[2]?.carried !== undefined) step[2] = this.details(step[2]);
    this.acceptRows(firstTicket, to - from, steps, input, rows);
  }

  private acceptRows(firstTicket: number, count: number, steps: SliceHeader[2], input: Packed[], rows?: Rows): void {
    let ticket = firstTicket;
    for (let row = 0; row < count; row++) {
      let previous: Job | undefined;
      for (let i = 0; i < steps.length; i++) {
        const step = steps[i];
        const job = new Job(ticket++, step[0], step[1], step[2], this.args(i === 0 ? input : NO_ARGS, step[1]), rows);
        if (previous === undefined) this.accept(job);
        else previous.next = job;
        previous = job;
      }
    }
  }

  private args(input: readonly Packed[], flags: number): Packed[] {
    const args = new Array<Packed>(input.length + (flags >> ARG_COUNT_SHIFT));
    for (let i = 0; i < args.length; i++) {
      args[i] = i < input.length ? input[i] : this.value(this.fields[this.at++] as Argument, Custody.Sole);
    }
    return args;
  }

  private value(argument: Argument, custody: Custody): Packed {
    if (typeof argument !== 'object' || argument === null) return argument;
    if (Array.isArray(argument)) return fromWire(argument, custody);
    if ('value' in argument) this.kept[argument.kept] = fromWire(argument.value as Wire, Custody.Kept);
    return this.kept[argument.kept];
  }

  private details(details: Details): Details {
    const { request, kwargs, carried } = details;
    return {
      ...details,
      request: request && { ...request, headers: this.value(request.headers as Argument, Custody.Kept) },
      kwargs: this.value(kwargs as Argument, Custody.Sole),
      carried: this.value(carried as Argument, Custody.Kept),
    };
  }
}

/** 0 outside any task. */
export function currentTicket(): number {
  return (currentTask()?.job as Job | undefined)?.ticket ?? 0;
}
