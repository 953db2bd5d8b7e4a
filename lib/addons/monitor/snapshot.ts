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
  /** The first of those that match the search. */
  readonly workflows: readonly WorkflowRow[];
  /** How many match the search, and how many that are known of were not looked at. */
  readonly matching: number;
  readonly unsearched: number;
  /** A broker may have older ones, which it no longer lists or counts. */
  readonly mayLackOlder?: boolean;
  /** The workflow that the page asked for, if it is still known. If the page asked for none, the first. */
  readonly selected: Selected | undefined;
  /** Newest first. Only those after the one that the page says it has. */
  readonly failures: readonly Failure[];
  /** The keys of all the failures that are kept. */
  readonly failureKeys: readonly number[];
  /** Tells one recording from the next, whose keys start again. */
  readonly recording: string;
  /** Present when revoking and retrying are allowed. */
  readonly token?: string | undefined;
}

export interface ClusterInfo {
  readonly address: string;
  /** How many workflows have not finished, and how many of those wait for a worker to take them up. */
  readonly unfinished: number;
  readonly untaken: number;
  /** Those that are alive, and then those that were lost. */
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
  /** When its heartbeat ran out, if it died without leaving. */
  readonly lostAt?: number;
}

export interface Ended {
  readonly succeeded: number;
  /** How many of those came from the cache. A cluster has none. */
  readonly cached?: number;
  readonly failed: number;
  /** Steps that never ran because of a failure before them. They are not among `failed`. */
  readonly skipped: number;
  readonly revoked: number;
  readonly retried: number;
  readonly meanRuntime: number;
  readonly maxRuntime: number;
}

export interface TaskRow extends Ended {
  readonly name: string;
  readonly running: number;
  /** Ready to start. */
  readonly waiting: number;
  /** Waiting for a countdown or a retry. */
  readonly scheduled: number;
}

export interface QueueRow extends TaskRow {
  readonly paused: boolean;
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
  /** The id that it was given on submission. No other workflow ever has it, so links and actions use it. */
  readonly uid: string;
  /** The id of its result, which a user may have chosen, and may choose again for another. */
  readonly id: string;
  /** A number that names it within one recording. It serves only the released `workflow=` parameter. */
  readonly key: number;
  readonly label: string;
  readonly state: string;
  readonly live: boolean;
  /** It was told to stop. Tasks that were running may still be. */
  readonly wasRevoked: boolean;
  /** Of its tasks. */
  readonly total: number;
  readonly running: number;
  readonly succeeded: number;
  readonly failed: number;
  readonly skipped: number;
  readonly revoked: number;
  /** A lazy source may add more tasks, so `total` is not final. */
  readonly open: boolean;
  /** When it was submitted, or 0 if the monitor did not see that. */
  readonly since: number;
  readonly elapsed: number;
  /** How much is done, from 0 to 1, for a running task that reports that. */
  readonly share?: number;
}

/** What a search reads of a workflow, besides its row. */
export interface Description {
  readonly tasks: readonly string[];
  /** Each as `key=value`. */
  readonly stamps: readonly string[];
  /** On a broker, the `uid` of the workflow whose task started this one. */
  readonly parent?: string | undefined;
}

export interface Selected extends WorkflowRow, Description, Picture {
  /** The id of the workflow that runs this one again. */
  readonly retryId: string | undefined;
}

export interface Picture {
  readonly graph: Graph;
  /** Why its parts cannot be shown, if they cannot. */
  readonly limit?: string;
  /** It cannot be retried, and `limit` says why. */
  readonly isFinal?: boolean;
  /** The broker is still being read, and a later answer will have the whole picture. */
  readonly isLoading?: boolean;
  /** How many of its parts are results of earlier work, as in a retry. They are not among the counts of its tasks. */
  readonly earlier?: number;
  /** The task that the page pointed at, or else the one that failed. */
  readonly marked?: { readonly name: string; readonly place: string; readonly error: string | undefined };
  readonly opened?: Opened;
}

/** One page of what a folded box stands for. */
export interface Opened {
  readonly ref: string;
  /** How many parts can be shown, how many of those failed, and the position of the first that is shown. */
  readonly total: number;
  readonly failed: number;
  readonly from: number;
  readonly onlyFailed: boolean;
  /** How many members cannot be shown, since a loop has read and dropped them. */
  readonly dropped: number;
  readonly parts: readonly { readonly title: string; readonly graph: Graph }[];
}

/** What a retry would run again. */
export interface RetryScope {
  /** The workflow that it is in, which on a broker may be one above the selected one. */
  readonly uid: string;
  readonly id: string;
  readonly label: string;
  /** Its place there, or `''` for the whole workflow. */
  readonly place: string;
}

export const PARTS_A_PAGE = 20;
export const WORKFLOWS_A_PAGE = 50;
export const MOST_WORKFLOWS = 500;

/** The core's `Outline`, with bounded text. */
export interface Graph {
  readonly kind: 'task' | 'chain' | 'group' | 'folded';
  readonly label: string;
  readonly state?: string;
  readonly parts?: readonly Graph[];
  readonly counts?: Readonly<Record<string, number>>;
  readonly open?: boolean;
  readonly branches?: readonly { readonly via: string; readonly to: Graph }[];
  /** On a box that can be opened. */
  readonly ref?: string;
  readonly marked?: boolean;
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
  /** The `uid` of its workflow, its place there, such as `step 1 > member 7`, and a `ref`. Older workers give none. */
  readonly workflow?: string;
  readonly place?: string;
  readonly ref?: string;
}
