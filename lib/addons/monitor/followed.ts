import {
  clip,
  foldInto,
  type Node,
  type RevokeOptions,
  STATE_NAMES,
  Status,
  type Workflow,
} from '../../contracts/addons.js';
import type { Graph, WorkflowRow } from './snapshot.js';

const MOST_BOXES = 150;
/** Drawing a workflow walks it, so each this many tasks put off the next drawing by a millisecond. */
const TASKS_PER_MS = 100;

/** One workflow on the page, with all that its tasks started. Once it ends, only its picture is kept. */
export class Followed {
  total = 0;
  succeeded = 0;
  failed = 0;
  revoked = 0;
  private root: Node | undefined;
  private label = '';
  private state = '';
  private endedAt = 0;
  private graph: Graph | undefined = undefined;
  private drawnAt = 0;

  constructor(
    readonly key: number,
    workflow: Workflow,
    private readonly since: number,
  ) {
    this.root = workflow.root;
  }

  count(status: Status): void {
    if (status === Status.Success) this.succeeded++;
    else if (status === Status.Failure) this.failed++;
    else if (status === Status.Revoked) this.revoked++;
  }

  end(now: number): void {
    const root = this.root as Node;
    this.graph = graphOf(root);
    this.label = root.label();
    this.state = STATE_NAMES[root.status];
    this.endedAt = now;
    this.root = undefined;
  }

  row(now: number): WorkflowRow {
    const { key, root, total, succeeded, failed, revoked } = this;
    const label = root ? root.label() : this.label;
    const state = root ? STATE_NAMES[root.status] : this.state;
    const elapsed = (root ? now : this.endedAt) - this.since;
    const share = root?.optional?.share;
    return { key, label, state, live: root !== undefined, total, succeeded, failed, revoked, elapsed, share };
  }

  picture(now: number): Graph {
    if (this.root && (this.graph === undefined || now - this.drawnAt >= Math.floor(this.total / TASKS_PER_MS))) {
      this.graph = graphOf(this.root);
      this.drawnAt = now;
    }
    return this.graph as Graph;
  }

  /** False if it has ended. */
  revoke(options: RevokeOptions): boolean {
    const { root } = this;
    root?.revoke(options);
    return root !== undefined;
  }
}

export function graphOf(root: Node): Graph {
  try {
    return clipped(foldInto(root.outline(), MOST_BOXES));
  } catch {
    // Drawing recurses, and a workflow may end on a stack that is deep already. That must not stop the workflow.
    return { kind: 'folded', label: 'too deep to draw', state: STATE_NAMES[root.status] };
  }
}

function clipped({ kind, label, state, counts, parts, branches }: Graph): Graph {
  return {
    kind,
    label: clip(label),
    state: state && clip(state),
    counts,
    parts: parts?.map(clipped),
    branches: branches?.map(({ via, to }) => ({ via, to: clipped(to) })),
  };
}
