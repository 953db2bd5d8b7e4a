import { strideOf } from '../../api/canvas/table.js';
import { currentEnvironment } from '../../features/environment/program/capture.js';
import type { Environment } from '../../features/environment/protocol.js';
import { Definitions } from '../../features/loading/program/sent-definitions.js';
import { keep, type Packed } from '../../shared/codec/parcel.js';
import {
  ARG_COUNT_SHIFT,
  type Argument,
  JobFlag,
  type Mail,
  ROWS,
  type SliceHeader,
} from '../../shared/protocol/messages.js';
import type { Details } from '../../shared/runtime/invocation.js';
import { Flag } from '../graph/flags.js';
import type { TaskNode } from '../graph/model.js';
import { rowRequests } from '../graph/request.js';
import { carryingFor, detailsOf, limitsOf } from '../local/attempt.js';
import type { Slice } from '../scheduler/slice.js';
import type { Connection } from './connection.js';
import { canKeepRowValue, mayRunAgain } from './fusion.js';
import { KeptValues } from './kept-values.js';
import { SentShares } from './sent-shares.js';

/** V8 writes a message into one buffer. Past this it maps fresh pages each time, which costs more than the copy. */
const MESSAGE_BYTES = 64 * 1024;

/**
 * The mail for one thread. Jobs and notices wait for `flush`, and go as one flat array each, because objects would have
 * their keys written out each time.
 */
export class Outbox {
  readonly definitions = new Definitions((mail) => this.sendNow(mail));
  readonly kept: KeptValues;
  readonly shares: SentShares;
  private jobs: unknown[] = ['jobs'];
  private notices: unknown[] = ['notices'];
  private jobTransfers: ArrayBuffer[] = [];
  private noticeTransfers: ArrayBuffer[] = [];
  /** Messages of jobs that are full, and go before `jobs`. */
  private readonly full: [Mail, ArrayBuffer[] | undefined][] = [];
  /** The size in bytes of the arguments in `jobs`. */
  private jobBytes = 0;
  private environment: Environment | undefined = undefined;
  private classNames: readonly string[] | undefined = undefined;
  /** The size in bytes of the arguments that were written since the last `takeWeight`. */
  private weight = 0;

  constructor(
    private readonly connection: Connection,
    keptBytes: number,
    private readonly keepsDeadLetters: boolean,
    private readonly classes: { readonly names: readonly string[] | undefined },
    wake: () => void,
  ) {
    this.shares = new SentShares((mail) => this.sendNow(mail), wake);
    this.kept = new KeptValues(keptBytes, this.shares.nameOf);
  }

  sendNow(mail: Mail, transfers?: ArrayBuffer[]): void {
    const environment = currentEnvironment();
    if (environment !== this.environment) this.connection.send(['environment', environment]);
    this.environment = environment;
    const { names } = this.classes;
    if (names !== this.classNames) this.connection.send(['classes', names ?? []]);
    this.classNames = names;
    this.connection.send(mail, transfers);
  }

  /** With `mayMove` the task is about to start, so buffers given with `transfer()` can go without a copy. */
  addTask(task: TaskNode, flags: number, mayMove: boolean): number {
    const jobs = flags & JobFlag.Follows ? this.jobs : this.jobsWithRoom();
    const { args, definition } = task;
    const details = detailsOf(task);
    const own = (task.has(Flag.Immutable) ? JobFlag.Immutable : 0) | (details === undefined ? 0 : JobFlag.HasDetails);
    jobs.push(task.ticket, this.definitions.numberOf(definition), flags | own | (args.length << ARG_COUNT_SHIFT));
    if (details !== undefined) {
      const { request, kwargs, carried } = details;
      jobs.push({
        ...details,
        request: request && { ...request, headers: this.argument(request.headers) },
        kwargs: this.argument(kwargs),
        ...(carried && { carried: this.argument(carried) }),
      });
    }
    for (let i = 0; i < args.length; i++) {
      if (!mayMove || mayRunAgain(definition)) keep(args[i]);
      jobs.push(this.argument(args[i]));
    }
    return this.takeWeight();
  }

  addRows({ table, from, to }: Slice, ticket: number): number {
    const jobs = this.jobsWithRoom();
    const { steps, args } = table;
    const { memberScope: scope, workflow } = table.group;
    const carryings = steps.map(({ task }) => carryingFor(task, workflow));
    const described = steps.map(({ task, immutable, arity }, i): SliceHeader[2][number] => [
      this.definitions.numberOf(task),
      (arity << ARG_COUNT_SHIFT) |
        (immutable ? JobFlag.Immutable : 0) |
        (canKeepRowValue(table, i, this.keepsDeadLetters) ? JobFlag.KeepsValue : 0),
      carryings[i] === undefined
        ? limitsOf(task, scope)
        : ({ ...limitsOf(task, scope), carried: this.argument(carryings[i].carried) } as Details),
    ]);
    const requests = steps.some(({ task }, i) => task.settings.bind || carryings[i]?.isTraced)
      ? rowRequests(table)
      : undefined;
    const input = steps[0].immutable ? [] : table.input.map((arg) => this.argument(arg));
    const wired = requests && { ...requests, headers: this.argument(requests.headers) as Packed };
    const stride = strideOf(steps);
    const own = args.slice(from * stride, to * stride).map((arg) => this.argument(arg));
    jobs.push(ticket, ROWS, [from, to, described, table.isChain, input, wired, own] satisfies SliceHeader);
    return this.takeWeight();
  }

  addNotice(listener: number, body: unknown, transfers: readonly ArrayBuffer[]): void {
    this.notices.push(listener, body);
    for (const buffer of transfers) this.noticeTransfers.push(buffer);
  }

  /** Throws if the jobs are more than a message can hold. */
  flush(): void {
    const { notices, noticeTransfers } = this;
    if (notices.length > 1) {
      this.notices = ['notices'];
      this.noticeTransfers = [];
      this.sendNow(notices as Mail, noticeTransfers);
    }
    if (this.jobs.length > 1) this.endMessage();
    if (this.full.length > 0) for (const [mail, transfers] of this.full.splice(0)) this.sendNow(mail, transfers);
  }

  private jobsWithRoom(): unknown[] {
    if (this.jobBytes >= MESSAGE_BYTES) this.endMessage();
    return this.jobs;
  }

  private endMessage(): void {
    const { jobs, jobTransfers } = this;
    this.full.push([jobs as Mail, jobTransfers.length > 0 ? jobTransfers : undefined]);
    this.jobs = ['jobs'];
    if (jobTransfers.length > 0) this.jobTransfers = [];
    this.jobBytes = 0;
  }

  /** Call only while the thread has no jobs. */
  forgetKeptValues(): void {
    this.shares.dropDisposed();
    if (this.kept.clear()) this.sendNow(['forget']);
  }

  private argument(packed: Packed): Argument {
    this.weight += this.kept.weigh(packed);
    return this.kept.toArgument(packed, this.jobTransfers);
  }

  private takeWeight(): number {
    const { weight } = this;
    this.jobBytes += weight;
    this.weight = 0;
    return weight;
  }
}
