/** What the server tells the page. It imports nothing, since both sides compile it. Times are in milliseconds. */

export interface Snapshot {
  readonly now: number;
  /** Present with a broker. All else is then of the whole cluster, and the timeline is empty. */
  readonly cluster?: ClusterInfo;
  readonly queues: readonly QueueRow[];
  readonly tasks: readonly TaskRow[];
  /** Tasks that ended in each of the latest whole seconds, oldest first. */
  readonly throughput: { readonly succeeded: readonly number[]; readonly failed: readonly number[] };
  readonly timeline: TimelineView;
  readonly workflows: readonly WorkflowRow[];
  /** The workflow that the page asked for, or else the first. */
  readonly selected: (WorkflowRow & { readonly graph: Graph }) | undefined;
  /** Newest first. Only those after the one that the page says it has. */
  readonly failures: readonly Failure[];
  /** The keys of all the failures that are kept. */
  readonly failureKeys: readonly number[];
  /** Tells one recording from the next, whose keys start again. */
  readonly recording: string;
  /** Present when revoking is allowed. */
  readonly token: string | undefined;
}

export interface ClusterInfo {
  readonly address: string;
  /** How many workflows have not finished, and how many of those wait for a worker to take them up. */
  readonly unfinished: number;
  readonly untaken: number;
  readonly workers: readonly WorkerRow[];
}

export interface WorkerRow {
  readonly host: string;
  readonly pid: number;
  readonly since: number;
  readonly queues: readonly string[];
  readonly threads: number;
  readonly concurrency: number;
  readonly running: number;
  readonly isStopping: boolean;
}

export interface Ended {
  readonly succeeded: number;
  /** How many of those came from the cache. A cluster has none. */
  readonly cached?: number;
  readonly failed: number;
  readonly revoked: number;
  readonly retried: number;
  readonly meanRuntime: number;
  readonly maxRuntime: number;
}

export interface QueueRow extends Ended {
  readonly name: string;
  readonly paused: boolean;
  readonly running: number;
  readonly waiting: number;
  /** In a cluster: those that wait for a time or a rate limit, which `waiting` then leaves out. */
  readonly scheduled?: number;
}

export interface TaskRow extends Ended {
  readonly name: string;
}

/** One run of a task, or several that lie too close to tell apart. */
export interface Span {
  name: string;
  /** It holds tasks of other names too. */
  mixed: boolean;
  threadId: number;
  start: number;
  end: number;
  /** The sum of its runs' lengths. */
  busy: number;
  count: number;
  failed: number;
  running: boolean;
}

export interface TimelineView {
  readonly from: number;
  readonly to: number;
  readonly lanes: readonly { readonly label: string; readonly spans: readonly Span[] }[];
}

export interface WorkflowRow {
  readonly key: number;
  readonly label: string;
  readonly state: string;
  readonly live: boolean;
  readonly total: number;
  readonly succeeded: number;
  readonly failed: number;
  readonly revoked: number;
  readonly elapsed: number;
  /** How much is done, from 0 to 1, for a running task that reports that. */
  readonly share?: number;
}

/** The core's `Outline`, with bounded text. */
export interface Graph {
  readonly kind: 'task' | 'chain' | 'group' | 'folded';
  readonly label: string;
  readonly state?: string;
  readonly parts?: readonly Graph[];
  readonly counts?: Readonly<Record<string, number>>;
  readonly branches?: readonly { readonly via: string; readonly to: Graph }[];
}

export interface Failure {
  readonly key: number;
  readonly id: string;
  readonly name: string;
  readonly queue: string;
  readonly retries: number;
  readonly at: number;
  readonly summary: string;
  readonly args: string;
  readonly stack: string;
}
