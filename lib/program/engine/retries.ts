import type { Plan } from '../../api/canvas/plan.js';
import type { RetryOrder, RevokeOptions, Source } from '../../api/result/source.js';
import { captureContext, inContext } from '../../shared/util/async-context.js';
import type { Node, RetryClaim, TaskNode } from '../graph/model.js';
import { taskRunningHere } from '../graph/task-node.js';
import type { EngineParts } from './parts.js';
import { Retry } from './retry.js';
import type { AppRetries } from './workflow-host.js';

interface Submitter {
  /** Throws if the app takes no more work from this caller. */
  checkOpen(parent: TaskNode | undefined): void;
  submit(plan: Plan, parent: TaskNode | undefined, isEager: boolean, claim: RetryClaim | undefined): Source;
}

/** The retries of an app that wait for a broker, or for tasks that still run. They are work that it has accepted. */
export class Retries implements AppRetries {
  private readonly pending = new Set<Retry>();

  constructor(
    private readonly engine: EngineParts,
    private readonly submitter: Submitter,
  ) {}

  start(node: Node, order: RetryOrder): Source {
    const { engine, submitter } = this;
    const parent = (order.parent as TaskNode | undefined) ?? taskRunningHere();
    const context = captureContext();
    const { isEager, remote } = node.workflow.dispatcher;
    const retry = new Retry(engine, node, { ...order, parent, wasAccepted: true }, (plan, claim) =>
      inContext(context, () => submitter.submit(plan, parent?.ready ? undefined : parent, isEager, claim)),
    );
    try {
      if (!order.wasAccepted) submitter.checkOpen(parent);
    } catch (error) {
      retry.result.refuse(error as Error);
      return retry.result;
    }
    this.pending.add(retry);
    const release = engine.liveness.retain();
    const done = retry.run().then(() => {
      this.pending.delete(retry);
      release();
    });
    if (remote) engine.backend?.staysFor(done);
    return retry.result;
  }

  revoke(node: Node, options: RevokeOptions): void {
    if (this.pending.size > 0) this.cancel(options, (retried) => retried === node);
    const retryId = node.optional?.retryId;
    if (retryId !== undefined) this.engine.store.find(retryId)?.revoke(options);
  }

  cancel(options: RevokeOptions, isMeant: (node: Node) => boolean = () => true): void {
    for (const { node, result } of this.pending) if (!result.isBound && isMeant(node)) result.revoke(options);
  }
}
