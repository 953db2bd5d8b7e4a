import type { Closure, TaskDescription } from '../../../api/canvas/definition.js';
import { type Member, type Plan, type TaskDefinition, taskPlan } from '../../../api/canvas/plan.js';
import { importPlan, type PortablePlan } from '../../../api/canvas/portable.js';
import type { Stamps } from '../../../api/canvas/stamps.js';
import { Forward } from '../../../api/result/forward.js';
import type { TaskNode } from '../../../program/graph/model.js';
import { GraphNode } from '../../../program/graph/node.js';
import { busySince } from '../../../program/pool/busy-meter.js';
import type { SentJobs } from '../../../program/pool/sent-jobs.js';
import { withSharesHeld } from '../../../program/pool/sent-shares.js';
import { packLeniently, toError, unpack } from '../../../shared/codec/pack.js';
import { Custody, type Packed } from '../../../shared/codec/parcel.js';
import { fromWire, type Wire } from '../../../shared/codec/wire.js';
import { WorkerLostError } from '../../../shared/errors.js';
import type { Ending } from '../../../shared/runtime/invocation.js';
import { newId } from '../../../shared/util/new-id.js';
import { report } from '../../../shared/util/text.js';
import type { ConstantKey, Outcome } from '../../constants/constant.js';
import type { Hazards } from '../../crashes/program/hazards.js';
import { closureOf } from '../../loading/closure.js';
import { ThreadOpenings } from '../../resources/program/thread-openings.js';
import type {
  Call,
  OpeningState,
  Questions,
  Ref,
  Requests,
  ResultQuestions,
  ResultRequests,
  Submitted,
  WireConstant,
  WireEnding,
} from '../protocol.js';
import { Services } from '../services.js';
import type { Gateway } from './gateway.js';
import { type Recipient, Replies } from './replies.js';
import { ResultServer } from './result-server.js';
import { Submission, ThreadFeeds } from './thread-feeds.js';

/** The most calls that a thread may submit without asking. */
const MOST_CREDIT = 1000;

/** What `CallServer` needs of a thread. */
interface Client extends Recipient {
  readonly jobs: SentJobs;
  readonly hazards: Hazards;
  protectWaiters(): void;
}

/** Serves the tasks of one thread when they start canvases, and passes their calls about results to `ResultServer`. */
export class CallServer implements Omit<Questions & Requests, keyof (ResultQuestions & ResultRequests)> {
  readonly results: ResultServer;
  readonly feeds: ThreadFeeds;
  private readonly replies: Replies;
  private readonly services = new Services();
  private readonly openings = new ThreadOpenings((ticket) => this.thread.jobs.running(ticket));
  /** The tasks that `submitAgain` names by their index here. */
  private readonly submitted: TaskDefinition[] = [];

  constructor(
    private readonly thread: Client,
    private readonly gateway: Gateway,
  ) {
    this.replies = new Replies(thread);
    this.results = new ResultServer(thread, this.replies);
    this.feeds = new ThreadFeeds(
      (listener, count) => this.replies.notice(listener, count),
      () => thread.supervisor.wake(),
    );
  }

  /** A task in the thread loops over results, or has a lazy source, and would stall if another task blocked it. */
  get hasLoops(): boolean {
    return this.results.hasLoops || !this.feeds.isEmpty;
  }

  handle([blocks, name, ...args]: Call): void {
    try {
      const server: object = name in this.results ? this.results : this;
      const value: unknown = Reflect.apply(Reflect.get(server, name), server, args);
      if (blocks) this.replies.answer(value);
    } catch (error) {
      if (blocks) this.replies.refuse(error);
      else report(`A task's request (${name}) failed.`, error);
    }
  }

  ending(ending: WireEnding, task: TaskNode): Ending {
    if (ending.kind !== 'replace')
      return { ...ending, error: fromWire(ending.error), args: ending.args?.map(keptFromWire) };
    const submission = new Submission(task);
    const plan = this.plan(ending.plan, submission) as Plan;
    submission.endWith(task.workflow);
    return { kind: 'replace', plan };
  }

  /** Call when the thread is gone. Cancels its listeners, fails its lazy sources, and revokes its loops' workflows. */
  close(why: string): void {
    this.results.close(`The loop over its results was in a thread that is gone: ${why}.`);
    this.feeds.fail(new WorkerLostError(`A lazy group's source was in a thread that is gone: ${why}.`));
    this.services.close(why);
  }

  submit(ticket: number, portable: PortablePlan<Wire>, owned: boolean, opening: OpeningState | undefined): Submitted {
    const parent = this.parentOf(ticket);
    const submission = new Submission(parent);
    const plan = this.plan(
      portable,
      submission,
      owned && parent ? (wire) => withSharesHeld(keptFromWire(wire), parent) : undefined,
    ) as Plan;
    const started = opening && this.openings.willStart(opening);
    const source = this.gateway.submit(plan, parent, owned);
    if (source instanceof GraphNode) started?.(source.workflow);
    // A broker reads every source to its end, or closes it.
    if (source instanceof GraphNode) submission.endWith(source.workflow);
    const ref = this.results.addSubmitted(source, owned);
    // Only a call without options may later be repeated through `submitAgain`, which the thread does not wait for.
    const isPlain = plan.kind === 'task' && plan.options === undefined;
    if (isPlain && !this.submitted.includes(plan.task)) this.submitted.push(plan.task);
    const credit = this.gateway.room(parent) > 100 * MOST_CREDIT ? MOST_CREDIT : 0;
    const isTiny = plan.kind === 'task' ? this.gateway.isTiny(plan.task.name) : undefined;
    return { ...ref, task: isPlain ? this.submitted.indexOf(plan.task) : undefined, isTiny, credit };
  }

  submitAgain(ticket: number, ref: number, task: number, args: Wire[]): void {
    const plan = taskPlan(this.submitted[task], args.map(keptFromWire));
    try {
      this.results.held.addWorkflow(this.gateway.submit(plan, this.parentOf(ticket), false), ref);
    } catch (error) {
      const refused = new Forward(newId(), false);
      refused.fail(toError(error));
      this.results.held.add(refused, ref);
    }
  }

  addToChord(ticket: number, portable: PortablePlan<Wire>): void {
    const task = this.thread.jobs.running(ticket);
    const submission = new Submission(task);
    const plan = this.plan(portable, submission) as Plan;
    try {
      task?.addToChord(plan);
    } finally {
      if (task === undefined) submission.end();
      else submission.endWith(task.workflow);
    }
  }

  private parentOf(ticket: number): TaskNode | undefined {
    const parent = this.thread.jobs.running(ticket);
    if (parent !== undefined) this.thread.hazards.startsOthers(parent);
    return parent;
  }

  reserve(plan: PortablePlan<Wire>): Ref {
    return this.results.held.add(this.gateway.reserve(this.plan(plan, new Submission(undefined)) as Plan));
  }

  find(id: string, all: boolean): Ref {
    return this.results.held.addWorkflow(this.gateway.find(id, all));
  }

  retry(ticket: number, ref: number, id: string): Ref {
    const { held } = this.results;
    return held.addWorkflow(held.get(ref).retry({ id, parent: this.parentOf(ticket) }));
  }

  constant(key: ConstantKey): [boolean, WireConstant | undefined] {
    const { isAsync, outcome } = this.gateway.constants.find(key);
    return [isAsync, 'then' in outcome ? undefined : this.wireConstant(outcome)];
  }

  awaitConstant(key: ConstantKey, listener: number): void {
    const { outcome } = this.gateway.constants.find(key);
    void Promise.resolve(outcome).then((late) => this.replies.notice(listener, this.wireConstant(late)));
  }

  private wireConstant(outcome: Outcome): WireConstant {
    const failed = 'error' in outcome;
    return [failed, this.replies.wire(failed ? packLeniently(outcome.error) : outcome.value)];
  }

  closureOf(task: number): Closure | undefined {
    return closureOf(this.thread.outbox.definitions.withNumber(task));
  }

  slotsOf(queue: string): number {
    return this.gateway.slotsOf(queue);
  }

  maxQueued(task: TaskDescription | undefined): number {
    return this.gateway.maxQueued(task);
  }

  busySince(time: number): number {
    return busySince(time);
  }

  protectWaiters(): void {
    this.thread.protectWaiters();
  }

  awaitedWaiters(opening: OpeningState): number[] {
    return this.openings.awaitedWaiters(opening);
  }

  standstillOf(opening: number, busyTickets: number[]): number | undefined {
    return this.openings.standstillOf(opening, busyTickets);
  }

  forgetOpening(id: number): void {
    this.openings.forget(id);
  }

  service(name: string, message: unknown): unknown {
    return this.services.handle(name, message);
  }

  revokeStamped(task: TaskDescription | undefined, wanted: Stamps, terminate: boolean, reason: Wire): void {
    this.gateway.revokeStamped(task, wanted, { terminate, reason: unpack(fromWire(reason)) });
  }

  members(listener: number, members: PortablePlan<Wire>[], weight: number, ended: boolean, error: Wire): void {
    const plansFor = (submission: Submission): Member[] => members.map((member) => this.plan(member, submission));
    this.feeds.receive(listener, plansFor, weight, ended, unpack(fromWire(error)) as Error | undefined);
  }

  private plan(portable: PortablePlan<Wire>, submission: Submission, value = keptFromWire): Member {
    return importPlan(portable, {
      makesTables: true,
      value,
      task: (description) => this.gateway.definitionOf(description),
      source: (ref) => this.results.held.get(ref as number),
      feed: (listener) => this.feeds.add(listener, submission),
    });
  }
}

function keptFromWire(wire: Wire): Packed {
  return fromWire(wire, Custody.Kept);
}
