import { ARG_COUNT_SHIFT, JobFlag } from '../lib/channel/protocol.js';
import type { Packed } from '../lib/codec/parcel.js';
import { fromWire, type Wire } from '../lib/codec/wire.js';
import type { Details } from '../lib/runtime/invocation.js';

/** One task, as the thread holds it. */
export interface Job {
  readonly ticket: number;
  readonly task: number;
  flags: number;
  readonly details: Details | undefined;
  args: Packed[];
  /** The step fused behind it. */
  next: Job | undefined;
  /** It was claimed early, to get a value that the main thread never sees. */
  claimed: boolean;
}

/** Reads what `Batch` wrote, and passes on the jobs that wait for no other. */
export function readJobs(fields: readonly unknown[], accept: (job: Job) => void): void {
  let previous: Job | undefined;
  for (let at = 1; at < fields.length; ) {
    const ticket = fields[at++] as number;
    const task = fields[at++] as number;
    const flags = fields[at++] as number;
    const details = flags & JobFlag.HasDetails ? readDetails(fields[at++] as Details) : undefined;
    const args = new Array<Packed>(flags >> ARG_COUNT_SHIFT);
    for (let i = 0; i < args.length; i++) args[i] = fromWire(fields[at++] as Wire);
    const job: Job = { ticket, task, flags, details, args, next: undefined, claimed: false };
    if (flags & JobFlag.Follows) (previous as Job).next = job;
    else accept(job);
    previous = job;
  }
}

function readDetails(details: Details): Details {
  const { request, kwargs } = details;
  return {
    ...details,
    request: request && { ...request, headers: fromWire(request.headers as Wire) },
    kwargs: fromWire(kwargs as Wire),
  };
}
