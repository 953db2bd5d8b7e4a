import { type ChainPlan, NO_ARGS, type Plan } from '../../api/canvas/plan.js';
import { type Packed, sizeOfAll } from '../../shared/codec/parcel.js';
import { ChordError } from '../../shared/errors.js';
import { Status } from '../../shared/util/status.js';
import { fireErrbacks, fireLinks } from './callbacks.js';
import { skipTree } from './cancel.js';
import { enterLane, leaveLane } from './concurrency.js';
import { Flag } from './flags.js';
import { dropIgnoredValues } from './ignored-values.js';
import type { ChainNode, GroupNode, Node, ResultNode, Workflow } from './model.js';
import { GraphNode } from './node.js';
import type { Scope } from './scope.js';

/** A member keeps its arguments past its first step only if they weigh no more than this. */
const LARGEST_ITEM = 2048;

export class GraphChain extends GraphNode implements ChainNode {
  readonly steps: Node[] = [];
  item: readonly Packed[] | undefined;

  constructor(
    workflow: Workflow,
    plan: ChainPlan,
    scope: Scope,
    owner: Node | undefined,
    index: number,
    serial?: number,
  ) {
    super(workflow, plan, scope, owner, index, serial);
    const args = plan.args.length > 0 ? plan.args : plan.steps[0].args;
    this.item = owner?.kind === 'group' && sizeOfAll(args) <= LARGEST_ITEM ? args : undefined;
  }

  get kind(): 'chain' {
    return 'chain';
  }

  override get tail(): Node {
    let tail = this.steps[this.steps.length - 1];
    while (tail instanceof GraphChain) tail = tail.steps[tail.steps.length - 1];
    return tail;
  }

  override get id(): string {
    return this.tail.id;
  }

  parts(): readonly Node[] {
    return this.steps;
  }

  start(input: readonly Packed[], notBefore: number): void {
    if (this.has(Flag.Stopped)) return;
    if (this.status === Status.Waiting) this.status = Status.Started;
    this.takeInput(input);
    const time = this.delayed(notBefore);
    if (this.options?.lane === undefined) this.startFirstStep(time);
    else enterLane(this, this.options.lane, () => this.startFirstStep(time));
  }

  /** A first step that has been stopped takes no input, so the chain keeps that for a retry. */
  private startFirstStep(notBefore: number): void {
    this.steps[0].start(this.args, notBefore);
    if (this.steps[0].has(Flag.HasInput)) this.dropArgs();
  }

  /** Nothing to do: the chain's steps are stopped too, and the first of them to end that way settles the chain. */
  stop(): void {}

  partSettled(step: Node): void {
    const next: Node | undefined = this.steps[step.index + 1];
    if (step.status !== Status.Success) {
      if (next !== undefined && !next.has(Flag.Stopped)) this.skipFrom(next, step);
      this.settle(step.status, step.outcome);
    } else if (next === undefined) this.settle(Status.Success, step.outcome);
    else {
      const value = step.outcome as Packed;
      // A step that was revoked takes no input, and a retry would need the value.
      if (!next.has(Flag.Stopped) || !this.workflow.isRetryable) dropIgnoredValues(step);
      next.start([value], 0);
    }
  }

  concluded(): void {
    this.item = undefined;
    if (this.options?.lane !== undefined) leaveLane(this, this.options.lane);
    if (this.status !== Status.Success) return;
    for (const step of this.steps) if (step.has(Flag.Repeatable)) step.args = NO_ARGS;
    fireLinks(this, this.options?.link ? [this.outcome as Packed] : NO_ARGS);
  }

  private skipFrom(next: Node, failed: Node): void {
    const { status } = failed;
    const error = failed.outcome as Error;
    const chordError =
      status === Status.Failure && isFailedHeader(failed.tail) ? chordErrorOf(failed.tail, error) : undefined;
    const errbacks = chordError ? this.errbacksOf(next) : NO_ARGS;
    for (let i = next.index; i < this.steps.length; i++) {
      skipTree(this.steps[i], status, error, i === next.index ? chordError : undefined);
    }
    if (chordError) fireErrbacks(next, errbacks, chordError);
  }

  /** The chain's errbacks and the body's own. A chain as the body is spliced in, so its first step's count too. */
  private errbacksOf(body: Node): Plan[] {
    const errbacks = [...this.scope.errbacks];
    for (let at: Node | undefined = body; at !== undefined; at = at instanceof GraphChain ? at.steps[0] : undefined) {
      errbacks.push(...(at.options?.linkError ?? NO_ARGS));
    }
    return errbacks;
  }
}

function isFailedHeader(node: Node): boolean {
  const isGroup = node.kind === 'group' ? (node as GroupNode).mode === 'group' : node.isGroup;
  return isGroup && !node.has(Flag.Skipped);
}

function chordErrorOf(header: Node, cause: Error & { taskName?: string }): ChordError {
  const task = cause.taskName === undefined ? 'A member' : `Task ${JSON.stringify(cause.taskName)}`;
  const message = `${task} in the chord's header failed, so its body did not run: ${cause.message}`;
  const member = failedMemberOf(header);
  if (member === undefined) return new ChordError(message, { cause });
  const where = `\nThe member has the index ${member.memberIndex} and the id ${member.memberId}.`;
  return Object.assign(new ChordError(message + where, { cause }), member);
}

function failedMemberOf(header: Node): { memberId: string; memberIndex: number } | undefined {
  if (header.kind === 'group') {
    const { failure } = header as GroupNode;
    return failure && failure.outcome === header.outcome
      ? { memberId: failure.id, memberIndex: failure.index }
      : undefined;
  }
  const members = (header as ResultNode).source.relatives('members');
  const memberIndex = members.findIndex(({ status }) => status === Status.Failure);
  return memberIndex < 0 ? undefined : { memberId: members[memberIndex].id, memberIndex };
}
