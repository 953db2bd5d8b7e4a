import type { TaskNode } from '../../contracts/addons.js';
import type { Forward } from '../../contracts/broker.js';
import { isLive, type Ready } from '../coordinator/ready.js';
import type { TimedEntry } from '../format/entries.js';
import { jobId } from '../format/jobs.js';
import { attemptOf } from '../mirror/apply-report.js';
import { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import { Submission } from '../submitter/submission.js';

/** A task may have started a great many workflows, so only this many logs are read for the first time at once. */
const MOST_LOADING = 100;

/** A workflow below a running task. It knows which of its tasks have a job, and which workflows those started. */
class Descendant extends Mirror {
  readonly children = new Set<string>();
  readonly ready = new Map<TaskNode, Ready>();
  /** It must be read again from the start. */
  wasInterrupted = false;

  override apply(entry: TimedEntry, position: number): void {
    if (entry.kind === 'child') this.children.add(entry.workflow);
    super.apply(entry, position);
  }

  override dispatch(task: TaskNode, notBefore: number): void {
    this.ready.set(task, { task, attempt: attemptOf(task), notBefore });
  }

  override interrupted(): void {
    this.wasInterrupted = true;
    this.stop();
  }

  /** It waits for a member that was running already as it does for a child. */
  protected override member(id: string): Forward {
    if (!this.adopted.has(id)) {
      const found = this.session.store.submissions.workflowOf(id);
      found.then((workflow) => workflow && this.children.add(workflow)).catch(() => {});
    }
    return super.member(id);
  }

  /** No handle reads its nodes. */
  protected override named(): void {}
}

/** The workflows whose results are awaited in this process, but for those that it submitted outside any task. */
export function awaitedWorkflows({ followers }: Session): string[] {
  return followers.all.flatMap(({ reader, workflow }) => {
    const isAwaited = reader instanceof Mirror && reader.waits.size > 0;
    return isAwaited && !(reader instanceof Submission && reader.header?.ancestry === undefined) ? workflow : [];
  });
}

/**
 * The workflows that a stopping worker's tasks have started or await, and those below them to any depth. It follows
 * their logs, so that the worker can take their jobs by id, whatever stands in front of them.
 */
export class Descendants {
  /** Of one that has finished, only its children are kept. */
  private readonly known = new Map<string, Descendant | Pick<Descendant, 'children'>>();
  private readonly loading = new Set<Promise<unknown>>();
  private wanted = new Set<string>();

  /** `children` gives the workflows that the running tasks may be waiting for. */
  constructor(
    private readonly session: Session,
    private readonly children: () => Iterable<string>,
  ) {}

  get isEmpty(): boolean {
    return this.wanted.size === 0;
  }

  /** As of the last `update`. */
  has(workflow: string): boolean {
    return this.wanted.has(workflow);
  }

  /** Call often. */
  update(): void {
    this.wanted = new Set(this.children());
    for (const workflow of this.wanted) {
      const known = this.known.get(workflow);
      if (known === undefined || (known instanceof Descendant && known.wasInterrupted)) this.follow(workflow);
      for (const child of known?.children ?? []) this.wanted.add(child);
    }
  }

  /** As `has`, after reading all that was in Redis at the call. */
  async confirm(workflow: string): Promise<boolean> {
    this.update();
    if (this.has(workflow)) return true;
    await Promise.all([...this.unfinished()].map(({ follower }) => follower.catchUp()));
    for (this.update(); this.loading.size > 0 && !this.has(workflow); this.update()) await Promise.race(this.loading);
    return this.has(workflow);
  }

  /** The ids of the jobs that may be waiting in a queue. */
  *jobsOf(queue: string): Generator<string> {
    for (const { id: workflow, ready: all } of this.unfinished()) {
      for (const ready of all.values()) {
        const { task, attempt, notBefore } = ready;
        if (!this.has(workflow)) break;
        if (!isLive(ready)) all.delete(task);
        else if (task.route.name === queue && notBefore <= Date.now())
          yield jobId({ workflow, node: task.serial, attempt });
      }
    }
  }

  close(): void {
    for (const known of this.known.values()) if (known instanceof Descendant) known.stop();
  }

  private *unfinished(): Generator<Descendant> {
    for (const [workflow, known] of this.known) if (known instanceof Descendant && this.has(workflow)) yield known;
  }

  private follow(workflow: string): void {
    if (this.loading.size >= MOST_LOADING) return;
    const descendant = new Descendant(this.session, workflow);
    const loaded: Promise<unknown> = descendant.follow().then(() => this.loading.delete(loaded));
    this.loading.add(loaded);
    this.known.set(workflow, descendant);
    void descendant.over.then(() => {
      if (!descendant.wasInterrupted) this.known.set(workflow, { children: descendant.children });
    });
  }
}
