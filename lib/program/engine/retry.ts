/** `result.retry()`, in one process and on a broker. */
import type { Plan } from '../../api/canvas/plan.js';
import { PendingResult } from '../../api/result/forward.js';
import type { RetryOrder, RevokeOptions, Source } from '../../api/result/source.js';
import { toError } from '../../shared/codec/pack.js';
import { newId } from '../../shared/util/new-id.js';
import { Status } from '../../shared/util/status.js';
import { revokedError } from '../graph/cancel.js';
import { BRANCH } from '../graph/flags.js';
import type { Node, RetryClaim } from '../graph/model.js';
import { resumePlan } from '../graph/resume.js';
import { hasStoppedShort, notRetryable, whenStill } from '../graph/stopped.js';
import { standsFor } from '../graph/tree.js';
import type { EngineParts } from './parts.js';
import { unlessNotFound } from './result-store.js';

/** The outcome of a submission whose `RetryClaim` was out of date. */
export class RetriedMeanwhile extends Error {}

type Submit = (plan: Plan, claim: RetryClaim | undefined) => Source;

/**
 * One call of `retry()`, until its work is submitted. A node is retried once, and records the id of that retry. A later
 * call joins it, or if it has failed too, retries that in turn. So neither a double click nor two processes run a task
 * again that has succeeded.
 */
export class Retry {
  readonly result: PendingResult;
  private stopWaiting = (): void => {};

  constructor(
    private readonly engine: EngineParts,
    /** Moves on to each later retry that has failed. */
    public node: Node,
    private readonly order: RetryOrder,
    private readonly submit: Submit,
  ) {
    this.result = new PendingResult(order.id, node.tail.isGroup);
    this.result.onEarlyRevoke = (options) => this.cancel(options);
  }

  private cancel(options: RevokeOptions): void {
    this.result.fail(revokedError(options), Status.Revoked);
    this.stopWaiting();
  }

  /** It awaits only where it must, so that an eager retry has ended when the call returns. It never rejects. */
  async run(): Promise<void> {
    const { result, engine } = this;
    try {
      while (!result.ready && !result.isBound) {
        const { node } = this;
        const { remote } = node.workflow.dispatcher;
        if (remote) await remote.refresh();
        checkRetryable(node);
        const retryId = node.optional?.retryId;
        if (retryId !== undefined)
          this.joinOrGoOn(remote ? await unlessNotFound(engine.backend?.load(retryId)) : engine.store.find(retryId));
        else {
          const pending = this.waitUntilStill() ?? (result.ready ? undefined : this.planAndSubmit());
          if (pending) await pending;
        }
      }
    } catch (error) {
      if (!result.ready) result.refuse(toError(error));
    }
  }

  private joinOrGoOn(earlier: Node | undefined): void {
    const { node, result } = this;
    if (earlier === undefined) {
      throw notRetryable(
        node,
        `it was retried as ${node.optional?.retryId}, which is no longer kept. What ran there would run again.`,
      );
    }
    if (hasStoppedShort(earlier)) this.node = standsFor(earlier);
    else if (!result.ready) result.bind(earlier);
  }

  /** Gives nothing if no task of the node is left to end. */
  private waitUntilStill(): Promise<void> | undefined {
    const { node } = this;
    const { wasRevoked } = node;
    let isStill = false;
    const still = new Promise<void>((resolve) => {
      this.stopWaiting = resolve;
      whenStill(node, () => {
        isStill = true;
        // Whoever revoked the tasks that it waited for, from any process, does not want them to run at once.
        if (node.wasRevoked && !wasRevoked) this.cancel({ reason: 'Its workflow was revoked while the retry waited.' });
        resolve();
      });
    });
    node.observe(still);
    return isStill ? undefined : still;
  }

  private planAndSubmit(): Promise<void> | undefined {
    const { node, order, result } = this;
    // The first plan only shows which failed results are to be retried by themselves, and that nothing else is lacking.
    const apart = new Map<Node, Source>();
    const plan = resumePlan(node, (part) => apart.set(part, part).get(part) as Source);
    if (apart.size === 0) return this.claimAndSubmit(plan);
    const claim = node.workflow.dispatcher.remote?.claimOf(node);
    for (const part of apart.keys()) apart.set(part, this.sourceOf(part).retry({ ...order, id: newId() }));
    const submit = (): Promise<void> | undefined =>
      result.ready
        ? undefined
        : this.claimAndSubmit(
            resumePlan(node, (part) => apart.get(part) as Source),
            claim,
          );
    const undecided = [...apart.values()].filter((retry) => claim !== undefined || !(retry as PendingResult).isBound);
    return undecided.length === 0 ? submit() : Promise.all(undecided.map((retry) => retry.accepted())).then(submit);
  }

  /** A mirror has only a stand-in for a result that was started apart. */
  private sourceOf(part: Node): Source {
    if (part.kind !== 'result') return part;
    const { source } = part as Node & { source: Source };
    return part.workflow.dispatcher.remote ? (this.engine.backend?.find(source.id) as Source) : source;
  }

  private claimAndSubmit(
    resumed: Plan,
    claim = this.node.workflow.dispatcher.remote?.claimOf(this.node),
  ): Promise<void> | undefined {
    const { node, order, result } = this;
    const plan = { ...resumed, options: { ...resumed.options, taskId: order.id } };
    if (claim !== undefined) {
      const submitted = this.submit(plan, claim);
      const bind = (): void => result.bind(submitted);
      return submitted.accepted().then(bind, (error) => (error instanceof RetriedMeanwhile ? undefined : bind()));
    }
    const optional = node.ensureOptional();
    if (optional.retryId !== undefined) return undefined;
    // It is recorded first, since an eager retry runs inside its submission.
    optional.retryId = order.id;
    try {
      result.bind(this.submit(plan, undefined));
    } catch (error) {
      optional.retryId = undefined;
      throw error;
    }
    return undefined;
  }
}

function checkRetryable(node: Node): void {
  const { remote } = node.workflow.dispatcher;
  if (remote?.error) throw remote.error;
  if (!hasStoppedShort(node)) {
    const why = node.tail.ready ? 'it has succeeded.' : 'it has not failed, and was not revoked. Await it first.';
    throw notRetryable(node, why);
  }
  if (node.optional?.retryId !== undefined) return;
  for (let at = node; at.owner !== undefined && at.index !== BRANCH; at = at.owner) {
    const retryId = at.owner.optional?.retryId;
    if (retryId !== undefined)
      throw notRetryable(node, `it is part of ${at.owner.id}, which was retried as ${retryId}.`);
  }
}
