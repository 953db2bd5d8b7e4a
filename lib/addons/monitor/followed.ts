import {
  clip,
  type GroupNode,
  type Node,
  STATE_NAMES,
  Status,
  type TaskNode,
  type Workflow,
} from '../../contracts/addons.js';
import { graphOf } from './picture.js';
import { type Candidate, finderOf, stampLabels } from './search.js';
import type { Description, Graph, WorkflowRow } from './snapshot.js';

/** The most task names, and the most different sets of stamps, that a workflow is found by. */
const MOST_NOTED = 50;

/** What is kept of a workflow that has ended, in place of its nodes. */
interface Remains extends Pick<WorkflowRow, 'uid' | 'id' | 'label' | 'state' | 'wasRevoked'> {
  readonly at: number;
  readonly graph: Graph;
}

/** The counts of one workflow, with all that its tasks started. Every live workflow has one, so it is small. */
export class Followed implements Candidate {
  total = 0;
  running = 0;
  succeeded = 0;
  failed = 0;
  skipped = 0;
  revoked = 0;
  /** One of its tasks has started. */
  hasBegun = false;
  /** Only while it is live. */
  root: Node | undefined;
  remains: Remains | undefined = undefined;
  private tasks: string[] | undefined = undefined;
  private stamps: string[] | undefined = undefined;
  private lazyGroups: GroupNode[] | undefined = undefined;
  private finder: Candidate['has'] | undefined = undefined;

  constructor(
    readonly key: number,
    workflow: Workflow,
    readonly since: number,
  ) {
    this.root = workflow.root;
  }

  get live(): boolean {
    return this.root !== undefined;
  }

  get open(): boolean {
    return this.lazyGroups?.some((group) => group.open) ?? false;
  }

  get state(): string {
    const { root } = this;
    if (root === undefined) return (this.remains as Remains).state;
    return root.status < Status.Success && !this.hasBegun ? 'PENDING' : STATE_NAMES[root.status];
  }

  get about(): Description {
    return { tasks: (this.tasks ?? []).map((name) => clip(name)), stamps: stampLabels(this.stamps ?? []) };
  }

  /** Takes in a node and all that is under it. */
  add(start: Node): void {
    start.walk((node) => {
      if (node.kind === 'task') this.addTask(node as TaskNode);
      else if (node.kind === 'group' && (node as GroupNode).open)
        this.lazyGroups = [...(this.lazyGroups ?? []).filter((group) => group.open), node as GroupNode];
      return true;
    });
  }

  count({ status, wasSkipped }: TaskNode): void {
    if (status === Status.Success) this.succeeded++;
    else if (status === Status.Revoked) this.revoked++;
    else if (wasSkipped) this.skipped++;
    else this.failed++;
  }

  /** Reading the id makes the result store keep the workflow, which lets the page open it and retry it. */
  end(at: number): void {
    const root = this.root as Node;
    this.remains = { ...this.namesOf(root), at, graph: graphOf(root) };
    this.root = this.lazyGroups = this.finder = undefined;
  }

  has(word: string): boolean {
    const { root, remains } = this;
    // A search makes no ids, since the result store would then keep all the workflows that it read.
    if (root && root.workflow.knownId === undefined)
      return finderOf('', root.tail.optional?.id ?? '', root.label(), this.about)(word);
    if (this.finder === undefined) {
      const { uid, id, label } = remains ?? this.namesOf(root as Node);
      this.finder = finderOf(uid, id, label, this.about);
    }
    return this.finder(word);
  }

  row(now: number): WorkflowRow {
    const { key, root, remains, live, total, running, succeeded, failed, skipped, revoked, open, since } = this;
    const { uid, id, label, state, wasRevoked } = remains ?? this.namesOf(root as Node);
    const elapsed = since === 0 ? 0 : (remains?.at ?? now) - since;
    const counts = { total, running, succeeded, failed, skipped, revoked, open };
    return { uid, id, key, label, state, live, wasRevoked, ...counts, since, elapsed, share: root?.optional?.share };
  }

  private namesOf(root: Node): Omit<Remains, 'at' | 'graph'> {
    return {
      uid: root.workflow.id,
      id: clip(root.id, 300),
      label: root.label(),
      state: this.state,
      wasRevoked: root.wasRevoked,
    };
  }

  private addTask(task: TaskNode): void {
    this.total++;
    this.tasks = this.noted(this.tasks, task.name);
    if (task.scope.stamps !== undefined) this.stamps = this.noted(this.stamps, task.scope.stamps);
    if (task.status > Status.Queued) this.hasBegun = true;
    if (task.status >= Status.Success) this.count(task);
  }

  private noted(texts: string[] | undefined, text: string): string[] {
    if (texts === undefined) return [text];
    if (texts.length === MOST_NOTED || texts.includes(text)) return texts;
    this.finder = undefined;
    texts.push(text);
    return texts;
  }
}
