import { NO_ARGS, type ResultPlan } from '../../api/canvas/plan.js';
import { type Source, whenSettled } from '../../api/result/source.js';
import { shallowly } from '../../shared/util/shallow.js';
import { Status } from '../../shared/util/status.js';
import { Flag } from './flags.js';
import type { Node, ResultNode, Workflow } from './model.js';
import { GraphNode } from './node.js';
import type { Scope } from './scope.js';

export class GraphResult extends GraphNode implements ResultNode {
  readonly source: Source;
  private readonly adopt = (): void => {
    const { source } = this;
    shallowly(() => this.settle(source.status, source.status === Status.Success ? source.value : source.error));
  };
  /** The strongest revoke sent to `source`. That may be a task above this node, so a revoke could otherwise loop. */
  private forwarded: 'nothing' | 'revoke' | 'terminate' = 'nothing';

  constructor(workflow: Workflow, plan: ResultPlan, scope: Scope, owner: Node | undefined, index: number) {
    super(workflow, plan, scope, owner, index);
    this.source = plan.source;
  }

  get kind(): 'result' {
    return 'result';
  }

  override get id(): string {
    return this.source.id;
  }

  override get isGroup(): boolean {
    return this.source.isGroup;
  }

  override get isAtWork(): boolean {
    return this.status === Status.Started;
  }

  parts(): readonly Node[] {
    return NO_ARGS;
  }

  start(): void {
    if (this.status >= Status.Success) return;
    this.status = Status.Started;
    if (this.scope.failures !== 'nowhere') this.source.observe();
    whenSettled(this.source, this.adopt);
  }

  /** A revoke is forwarded to `source`, as to any member. A failure elsewhere in the chain leaves `source` running. */
  stop(status: Status, error: Error, terminate: boolean): void {
    if (this.status >= Status.Success) return;
    if (!this.has(Flag.Skipped)) this.forwardRevoke(terminate, error.cause);
    if (this.status === Status.Started && !terminate) return;
    this.source.unwatch(this.adopt);
    this.settle(status, error);
  }

  private forwardRevoke(terminate: boolean, reason: unknown): void {
    if (this.forwarded === 'terminate' || (this.forwarded === 'revoke' && !terminate)) return;
    this.forwarded = terminate ? 'terminate' : 'revoke';
    // If the revoke came from outside the task that holds this result, that task has `Flag.CutShort` already.
    shallowly(() => this.source.revoke({ terminate, reason, revoker: this.workflow.parent }));
  }

  partSettled(): void {}

  concluded(): void {}
}
