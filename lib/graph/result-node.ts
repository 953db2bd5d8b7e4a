import { NO_ARGS, type ResultPlan } from '../canvas/plan.js';
import { type Source, Status, whenSettled } from '../result/source.js';
import { Flag } from './extra.js';
import { Node } from './node.js';
import type { Scope } from './scope.js';
import type { Workflow } from './workflow.js';

/** A member that was running already. It takes the outcome of that result. */
export class ResultNode extends Node {
  readonly source: Source;
  private readonly adopt = (): void => {
    const { source } = this;
    this.settle(source.status, source.status === Status.Success ? source.value : source.error);
  };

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

  parts(): readonly Node[] {
    return NO_ARGS;
  }

  start(): void {
    if (this.status >= Status.Success) return;
    this.status = Status.Started;
    if (this.scope.failures !== 'nowhere') this.source.observe();
    whenSettled(this.source, this.adopt);
  }

  /** A revoke reaches the result, as it does any member. A failure elsewhere in the chain leaves it running. */
  stop(status: Status, error: Error, terminate: boolean): void {
    if (this.status >= Status.Success) return;
    if (!this.has(Flag.Skipped)) this.source.revoke({ terminate, reason: error.cause });
    if (this.status === Status.Started && !terminate) return;
    this.source.unwatch(this.adopt);
    this.settle(status, error);
  }

  partSettled(): void {}

  concluded(): void {}
}
