import { ResultNotFoundError } from '../../shared/errors.js';
import type { Conf } from '../../shared/options/config.js';
import { toMs } from '../../shared/options/duration.js';
import { inContext } from '../../shared/util/async-context.js';
import { Deque } from '../../shared/util/deque.js';
import { at, type Cancel } from '../../shared/util/timers.js';
import type { FinishMark, Node, Workflow } from '../graph/model.js';

const MARK_BYTES = 2 ** 15;

/**
 * Finds results by id. Nobody can ask for an id that was never read, so a workflow is stored only once it has one. The
 * many others only add to `count` and `bytes`, which decide what has aged out as if all had been stored.
 */
export class ResultStore {
  private readonly workflows = new Map<string, Workflow>();
  private readonly named = new Map<string, Node>();
  /** The nodes of live workflows whose id a later node has taken. */
  private readonly displaced = new Map<string, Set<Node>>();
  private readonly namesOf = new Map<Workflow, Set<string>>();
  private readonly forgotten = new WeakSet<Node>();
  private readonly finished = new Deque<Workflow>();
  /** The finished workflows that keep arguments for a retry, oldest first, with the weight of those. */
  private readonly retryable = new Map<Workflow, number>();
  private retryableBytes = 0;
  private mark: FinishMark = { count: 0, bytes: 0, at: Number.NaN };
  private count = 0;
  private bytes = 0;
  private expiresMs = 0;
  private cancelSweep: Cancel | undefined;

  constructor(private readonly conf: Conf) {
    this.configured();
  }

  /** Parses `resultExpires` here, so that no finished workflow has to. */
  configured(): void {
    this.expiresMs = toMs(this.conf.resultExpires);
  }

  identified(workflow: Workflow): void {
    const isListed = this.namesOf.has(workflow);
    if (workflow.finishMark && !this.isFresh(workflow)) return;
    this.workflows.set(workflow.id, workflow);
    if (workflow.finishMark && !isListed) this.keep(workflow);
  }

  name(node: Node, id: string): void {
    const earlier = this.named.get(id);
    if (earlier?.workflow.finished === false) this.displace(id, earlier);
    this.named.set(id, node);
    this.namesOf.set(node.workflow, (this.namesOf.get(node.workflow) ?? new Set<string>()).add(id));
  }

  finish(workflow: Workflow): void {
    const { count, bytes } = this;
    const now = Date.now();
    // Small workflows that finish in the same millisecond share a mark, which keeps each of them smaller.
    const isStale = this.mark.at !== now || bytes - this.mark.bytes > MARK_BYTES;
    if (isStale || this.conf.resultCacheBytes < 1000 * MARK_BYTES) this.mark = { count, bytes, at: now };
    workflow.finishMark = this.mark;
    workflow.finishOrder = ++this.count - this.mark.count;
    this.bytes += workflow.bytes;
    if (workflow.knownId !== undefined || (this.namesOf.size > 0 && this.namesOf.has(workflow))) this.keep(workflow);
    else if (this.finished.size > 0) this.sweep();
  }

  /** The latest result with this id. */
  find(id: string): Node | undefined {
    return this.kept(this.named.get(id) ?? this.bySerial(id)) ?? this.earlier(id).at(-1);
  }

  /** The results that had this id before the latest, and have not finished. */
  earlier(id: string): Node[] {
    return [...(this.displaced.get(id) ?? [])].flatMap((node) => this.kept(node) ?? []);
  }

  private kept(node: Node | undefined): Node | undefined {
    if (node === undefined || (node.workflow.finishMark && !this.isFresh(node.workflow))) return undefined;
    for (let at: Node | undefined = node.tail; at !== undefined; at = at.owner)
      if (this.forgotten.has(at)) return undefined;
    return node.tail;
  }

  forget(node: Node): void {
    const { workflow } = node;
    this.forgotten.add(node);
    if (node === workflow.root) this.remove(workflow);
    else if (node.optional?.id !== undefined && this.named.get(node.id) === node) {
      this.named.delete(node.id);
      this.namesOf.get(workflow)?.delete(node.id);
    }
  }

  close(): void {
    this.cancelSweep?.();
  }

  private displace(id: string, node: Node): void {
    const nodes = this.displaced.get(id) ?? new Set();
    this.displaced.set(id, nodes.add(node));
    node.workflow.onFinish(() => nodes.delete(node) && nodes.size === 0 && this.displaced.delete(id), node);
  }

  private bySerial(id: string): Node | undefined {
    const [, base, serial = '0'] = /^(.*?)(?:-([1-9]\d*))?$/s.exec(id) ?? [];
    return this.workflows.get(base)?.find(Number(serial));
  }

  private isFresh(workflow: Workflow): boolean {
    const { count, bytes, at } = workflow.finishMark as FinishMark;
    return (
      this.count - (count + workflow.finishOrder) < this.conf.resultCacheMax &&
      this.bytes - bytes <= this.conf.resultCacheBytes &&
      Date.now() < at + this.expiresMs
    );
  }

  private keep(workflow: Workflow): void {
    this.finished.push(workflow);
    if (workflow.kept !== undefined) this.keepArguments(workflow, workflow.kept.bytes);
    this.sweep();
  }

  /** Arguments have a bound of their own, so that they push out no result. The latest stay, however large they are. */
  private keepArguments(latest: Workflow, bytes: number): void {
    this.retryableBytes += bytes;
    for (const oldest of this.retryable.keys()) {
      if (this.retryableBytes <= this.conf.resultCacheBytes) break;
      this.releaseArguments(oldest);
      oldest.kept?.drop(oldest.root);
    }
    this.retryable.set(latest, bytes);
  }

  private releaseArguments(workflow: Workflow): void {
    this.retryableBytes -= this.retryable.get(workflow) ?? 0;
    this.retryable.delete(workflow);
  }

  private sweep(): void {
    const { finished } = this;
    for (let oldest = finished.peek(); oldest !== undefined && !this.isFresh(oldest); oldest = finished.peek()) {
      this.remove(finished.shift() as Workflow);
    }
    const oldest = finished.peek();
    if (oldest === undefined || this.cancelSweep !== undefined) return;
    const again = (): void => {
      this.cancelSweep = undefined;
      this.sweep();
    };
    this.cancelSweep = inContext(undefined, () =>
      at((oldest.finishMark as FinishMark).at + this.expiresMs, again, false),
    );
  }

  private remove(workflow: Workflow): void {
    if (workflow.kept !== undefined) this.releaseArguments(workflow);
    if (workflow.knownId !== undefined) this.workflows.delete(workflow.knownId);
    for (const id of this.namesOf.get(workflow) ?? [])
      if (this.named.get(id)?.workflow === workflow) this.named.delete(id);
    this.namesOf.delete(workflow);
  }
}

export function notFound(id: string): ResultNotFoundError {
  return new ResultNotFoundError(
    `There is no result with the id ${JSON.stringify(id)}. It never existed, was forgotten, or has expired.\n` +
      'Keep the handle, or raise resultExpires, resultCacheMax or resultCacheBytes.',
  );
}

/** Gives nothing in place of a `ResultNotFoundError`. */
export async function unlessNotFound<Value>(lookUp: Promise<Value> | undefined): Promise<Value | undefined> {
  try {
    return await lookUp;
  } catch (error) {
    if (error instanceof ResultNotFoundError) return undefined;
    throw error;
  }
}
