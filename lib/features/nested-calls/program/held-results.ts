import { type Source, whenSettled } from '../../../api/result/source.js';
import type { Node, TaskNode, Workflow } from '../../../program/graph/model.js';
import { sizeOf } from '../../../shared/codec/parcel.js';
import type { Ref } from '../protocol.js';

/** A thread is asked to collect garbage each time that its handles have come to hold this much more. */
const COLLECT_BYTES = 16 * 2 ** 20;

/**
 * The results that one thread has handles of, by number. A handle is tiny there and its result may be huge here, so
 * the thread would not notice that it should collect the dead ones.
 */
export class HeldResults {
  private readonly sources = new Map<number, Source>();
  private readonly families = new WeakSet<Workflow>();
  private lastRef = 0;
  private bytes = 0;

  constructor(private readonly askToCollect: () => void) {}

  get(ref: number): Source {
    return this.sources.get(ref) as Source;
  }

  add(source: Source, ref = ++this.lastRef): Ref {
    this.sources.set(ref, source);
    return { ref, isGroup: source.isGroup };
  }

  /** As `add`, for a result whose whole workflow this handle may be the last to hold. */
  addWorkflow(source: Source, ref?: number): Ref {
    const { workflow } = source as Partial<Node>;
    whenSettled(source, () => this.weigh(workflow?.bytes ?? 0));
    if (workflow?.parent !== undefined) this.weighAncestors(workflow.parent);
    return this.add(source, ref);
  }

  /** A child's handle keeps its parent and the whole outermost workflow alive, so each of those is counted once. */
  private weighAncestors(parent: TaskNode): void {
    const { family } = parent.workflow;
    if (parent.optional?.branches?.length === 1) whenSettled(parent, () => this.weigh(sizeOf(parent.value)));
    if (family.root === parent || family.finished || this.families.has(family)) return;
    this.families.add(family);
    family.onFinish(() => this.weigh(family.bytes));
  }

  private weigh(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes < COLLECT_BYTES) return;
    this.bytes = 0;
    if (this.sources.size > 0) this.askToCollect();
  }

  release(ref: number): void {
    this.sources.delete(ref);
  }

  clear(): void {
    this.sources.clear();
  }
}
