/** `result.retry()`, in one process and on a broker. */
import type { Plan } from '../../api/canvas/plan.js';
import { PendingResult } from '../../api/result/forward.js';
import type { Source } from '../../api/result/source.js';
import { toError } from '../../shared/codec/pack.js';
import { ResultNotFoundError } from '../../shared/errors.js';
import type { Node, Remote } from '../graph/model.js';
import { hasStoppedShort, notRetryable, resumePlan, whenStill } from '../graph/resume.js';
import { standsFor } from '../graph/tree.js';
import type { EngineParts } from './parts.js';

/** In one process, a node holds its retry, which the result store may have let go. */
const retries = new WeakMap<Node, Node>();

/**
 * A node is retried once, and records the id of that retry. A later call joins it, or if it has failed too, retries
 * that in turn. So neither a double click nor two processes run a task that has succeeded again.
 */
export class Retry {
  readonly result: PendingResult;

  constructor(
    private readonly engine: EngineParts,
    node: Node,
    private readonly id: string,
    private readonly submit: (plan: Plan) => Source,
  ) {
    const { remote } = node.workflow.dispatcher;
    this.result = new PendingResult(id, node.tail.isGroup);
    if (remote === undefined) this.here(node);
    else this.onBroker(node).catch((error) => this.result.refuse(toError(error)));
  }

  /** It is synchronous where it can be, so that an eager retry has ended when the call returns. */
  private here(node: Node): void {
    this.orRefuse(() => {
      checkStopped(node);
      node.observe();
      whenStill(node, () => this.orRefuse(() => this.continueHere(node)));
    });
  }

  private continueHere(node: Node): void {
    const { retryId } = node.ensureOptional();
    // An eager retry is in the store while it runs, before its submission has returned.
    const earlier = retries.get(node) ?? (retryId === undefined ? undefined : this.engine.store.find(retryId));
    if (earlier === undefined) {
      const plan = withId(resumePlan(node), this.id, undefined);
      node.ensureOptional().retryId = this.id;
      const retry = this.submit(plan) as Node;
      retries.set(node, retry);
      this.result.bind(retry);
    } else if (hasStoppedShort(standsFor(earlier))) this.here(standsFor(earlier));
    else this.result.bind(earlier);
  }

  private async onBroker(start: Node): Promise<void> {
    const release = this.engine.liveness.retain();
    try {
      for (let node = start; ; ) {
        const remote = node.workflow.dispatcher.remote as Remote;
        await this.stillOnBroker(node, remote);
        const plan = resumePlan(node);
        const id = await remote.claimRetry(node, this.id);
        const earlier = id === this.id ? undefined : await this.lookUp(id);
        // The process that recorded the id may be about to submit it, or may have died first.
        if (earlier === undefined) return this.result.bind(this.submit(withId(plan, id, 'join')));
        if (!hasStoppedShort(earlier)) return this.result.bind(earlier.tail);
        node = earlier;
      }
    } finally {
      release();
    }
  }

  private async stillOnBroker(node: Node, remote: Remote): Promise<void> {
    await remote.refresh();
    if (remote.error) throw remote.error;
    checkStopped(node);
    await new Promise<void>((resolve) => whenStill(node, resolve));
    // The tasks that ended meanwhile may have started others.
    await remote.refresh();
    if (remote.error) throw remote.error;
  }

  private async lookUp(id: string): Promise<Node | undefined> {
    try {
      return standsFor((await this.engine.backend?.load(id)) as Node);
    } catch (error) {
      if (error instanceof ResultNotFoundError) return undefined;
      throw error;
    }
  }

  private orRefuse(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.result.refuse(toError(error));
    }
  }
}

function withId(plan: Plan, taskId: string, ifExists: 'join' | undefined): Plan {
  return { ...plan, options: { ...plan.options, taskId, ifExists } };
}

function checkStopped(node: Node): void {
  if (hasStoppedShort(node)) return;
  throw notRetryable(
    node,
    node.tail.ready ? 'it has succeeded.' : 'it has not failed, and was not revoked. Await it first.',
  );
}
