import { NO_ARGS } from '../lib/api/canvas/plan.js';
import { Custody, type Packed } from '../lib/shared/codec/parcel.js';
import { fromWire, type Wire } from '../lib/shared/codec/wire.js';
import { ARG_COUNT_SHIFT, type Argument, JobFlag, ROWS, type SliceHeader } from '../lib/shared/protocol/messages.js';
import type { Details } from '../lib/shared/runtime/invocation.js';
import { Job, Rows } from './job.js';

/** Decodes the jobs that `Outbox` wrote. A fused step is linked to the job before it, and the rest go to `accept`. */
export class JobReader {
  private kept: Packed[] = [];
  private fields: readonly unknown[] = NO_ARGS;
  private at = 0;

  constructor(private readonly accept: (work: Job | Rows) => void) {}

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
      const job = new Job(ticket, task, flags, details, this.args(flags >> ARG_COUNT_SHIFT), undefined);
      if (flags & JobFlag.Follows) (previous as Job).next = job;
      else this.accept(job);
      previous = job;
    }
    this.fields = NO_ARGS;
  }

  forget(): void {
    this.kept = [];
  }

  private readRows(firstTicket: number, header: SliceHeader): void {
    const [from, to, steps, isChain, wired, wiredRequests, args] = header;
    // Values are read in the order of writing, since one may name a kept value that an earlier one brings.
    for (const step of steps) if (step[2]?.carried !== undefined) step[2] = this.details(step[2]);
    const input = wired.map((arg) => this.value(arg, Custody.Kept));
    const requests = wiredRequests && {
      ...wiredRequests,
      headers: this.value(wiredRequests.headers as Argument, Custody.Kept),
    };
    const origin = requests && { requests, firstTicket, from, width: steps.length, isChain };
    this.accept(new Rows(firstTicket, to - from, steps, input, args.map(this.ownValue), origin));
  }

  private readonly ownValue = (argument: Argument): Packed => this.value(argument, Custody.Sole);

  private args(count: number): Packed[] {
    const args = new Array<Packed>(count);
    for (let i = 0; i < count; i++) args[i] = this.ownValue(this.fields[this.at++] as Argument);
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
