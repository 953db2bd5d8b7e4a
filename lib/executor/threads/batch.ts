import type { TaskDefinition } from '../../canvas/definition.js';
import { describeTask } from '../../canvas/portable.js';
import { ARG_COUNT_SHIFT, JobFlag, type Mail } from '../../channel/protocol.js';
import { isParcel, sizeOf } from '../../codec/parcel.js';
import { toWire } from '../../codec/wire.js';
import { Flag } from '../../graph/extra.js';
import type { TaskNode } from '../../graph/task-node.js';
import { detailsOf } from '../attempt.js';
import type { Connection } from './connection.js';

/** The jobs for one thread's next message, as one flat array: objects would have their keys written out each time. */
export class Batch {
  /** The weight of the arguments in it. */
  bytes = 0;
  private fields: unknown[] = ['jobs'];
  private transfers: ArrayBuffer[] = [];
  /** A task is described to a thread once, and goes by number after that. */
  private readonly numbers = new Map<TaskDefinition, number>();

  private latest: TaskDefinition | undefined;
  private latestNumber = 0;

  constructor(private readonly connection: Connection) {}

  definition(number: number): TaskDefinition | undefined {
    return [...this.numbers.keys()][number];
  }

  /** With `mayMove` the task is about to start, so buffers given with `transfer()` can go without a copy. */
  add(task: TaskNode, flags: number, mayMove: boolean): void {
    const { fields, transfers } = this;
    const { args } = task;
    const details = detailsOf(task);
    const flagsAt = fields.push(task.ticket, this.numberOf(task.definition), 0) - 1;
    if (details !== undefined) {
      const { request, kwargs } = details;
      const headers = toWire(request?.headers, transfers, false);
      fields.push({
        ...details,
        request: request && { ...request, headers },
        kwargs: toWire(kwargs, transfers, false),
      });
    }
    for (const arg of args) {
      const moves = mayMove && isParcel(arg) && arg.moved && !task.definition.settings.acksLate;
      if (moves) task.flags |= Flag.ArgsMoved;
      this.bytes += sizeOf(arg);
      fields.push(toWire(arg, transfers, moves));
    }
    fields[flagsAt] =
      flags |
      (args.length << ARG_COUNT_SHIFT) |
      (details === undefined ? 0 : JobFlag.HasDetails) |
      (task.has(Flag.Immutable) ? JobFlag.Immutable : 0) |
      (task.has(Flag.ArgsMoved) ? JobFlag.OwnsArgs : 0);
  }

  flush(): void {
    const { fields, transfers } = this;
    if (fields.length === 1) return;
    this.fields = ['jobs'];
    this.bytes = 0;
    if (transfers.length > 0) this.transfers = [];
    this.connection.send(fields as Mail, transfers.length > 0 ? transfers : undefined);
  }

  private numberOf(definition: TaskDefinition): number {
    if (definition === this.latest) return this.latestNumber;
    let number = this.numbers.get(definition);
    if (number === undefined) {
      number = this.numbers.size;
      this.numbers.set(definition, number);
      this.connection.send(['define', number, describeTask(definition)]);
    }
    this.latest = definition;
    this.latestNumber = number;
    return number;
  }
}
