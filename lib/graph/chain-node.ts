import { NO_ARGS, type Plan } from '../canvas/plan.js';
import { type Packed, share } from '../codec/parcel.js';
import { ChordError } from '../errors.js';
import { Status } from '../result/source.js';
import { fireErrbacks, fireLinks } from './callbacks.js';
import { skipTree } from './cancel.js';
import { Flag } from './extra.js';
import type { GroupNode } from './group-node.js';
import { Node } from './node.js';
import type { TaskNode } from './task-node.js';

/** Steps in order. A chord is a chain too: a step that follows a group is that group's body. */
export class ChainNode extends Node {
  readonly steps: Node[] = [];

  get kind(): 'chain' {
    return 'chain';
  }

  override get tail(): Node {
    let tail = this.steps[this.steps.length - 1];
    while (tail instanceof ChainNode) tail = tail.steps[tail.steps.length - 1];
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
    const args = this.withInput(input);
    this.dropArgs();
    this.steps[0].start(args, this.delayed(notBefore));
  }

  /** Its steps are stopped too, and the first of them to end that way settles it. */
  stop(): void {}

  partSettled(step: Node): void {
    const next: Node | undefined = this.steps[step.index + 1];
    if (step.status !== Status.Success) {
      if (next !== undefined && !next.has(Flag.Stopped)) this.skipFrom(next, step);
      this.settle(step.status, step.outcome);
    } else if (next === undefined) this.settle(Status.Success, step.outcome);
    else {
      const value = step.outcome as Packed;
      share(value);
      if (step.kind === 'task' && (step as TaskNode).ignoresResult) this.workflow.discardValue(step);
      next.start([value], 0);
    }
  }

  concluded(): void {
    if (this.status === Status.Success) fireLinks(this, this.options?.link ? [this.outcome as Packed] : NO_ARGS);
  }

  private skipFrom(next: Node, failed: Node): void {
    const { status } = failed;
    const error = failed.outcome as Error;
    const chordError = status === Status.Failure && isFailedHeader(failed.tail) ? chordErrorOf(error) : undefined;
    const errbacks = chordError ? this.errbacksOf(next) : NO_ARGS;
    for (let i = next.index; i < this.steps.length; i++) {
      skipTree(this.steps[i], status, error, i === next.index ? chordError : undefined);
    }
    if (chordError) fireErrbacks(next, errbacks, chordError);
  }

  /** The chain's errbacks and the body's own. A chain as the body is spliced in, so its first step's count too. */
  private errbacksOf(body: Node): Plan[] {
    const errbacks = [...this.scope.errbacks];
    for (let at: Node | undefined = body; at !== undefined; at = at instanceof ChainNode ? at.steps[0] : undefined) {
      errbacks.push(...(at.options?.linkError ?? NO_ARGS));
    }
    return errbacks;
  }
}

function isFailedHeader(node: Node): boolean {
  const isGroup = node.kind === 'group' ? (node as GroupNode).mode === 'group' : node.isGroup;
  return isGroup && !node.has(Flag.Skipped);
}

function chordErrorOf(cause: Error & { taskName?: string }): ChordError {
  const member = cause.taskName === undefined ? 'A member' : `Task ${JSON.stringify(cause.taskName)}`;
  return new ChordError(`${member} in the chord's header failed, so its body did not run: ${cause.message}`, { cause });
}
