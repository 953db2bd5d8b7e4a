import { mergedHeaders } from '../../api/canvas/headers.js';
import { NO_ARGS, type Plan, type PlanOptions } from '../../api/canvas/plan.js';
import { mergedStamps } from '../../api/canvas/stamps.js';
import type { Packed } from '../../shared/codec/parcel.js';

/** A thread or a child process, as far as the graph knows it. */
export interface TaskThread {
  readonly threadId: number;
}

/** Shared by the tasks of a canvas with `affinity`. */
export interface Pin {
  /** The thread that the canvas's first task was sent to. Only `pool/placement.ts` writes it. */
  thread: TaskThread | undefined;
  /** The shortest `timeLimit` among the canvas's tasks. */
  shortestLimit?: number;
  /** Calls back when the canvas that has the option is over, if it is in this process. */
  onCanvasEnd?(cleanUp: () => void): void;
}

/** What a task inherits from the canvases around it. Nodes with no options of their own share their owner's. */
export interface Scope {
  readonly queue: string | undefined;
  readonly priority: number | undefined;
  readonly softTimeLimit: number | undefined;
  readonly timeLimit: number | undefined;
  readonly expiresAt: number | undefined;
  readonly ignoreResult: boolean | undefined;
  readonly cache: PlanOptions['cache'];
  readonly headers: Packed;
  /** JSON text. */
  readonly stamps: string | undefined;
  readonly argsrepr: string | undefined;
  /** How many calls of `self.replace()` led to the node. */
  readonly replacements: number;
  readonly pin: Pin | undefined;
  readonly failFast: boolean;
  readonly errbacks: readonly Plan[];
  /** In a chord's header, where a group fails only once all its members have ended. */
  readonly inHeader: boolean;
  /** Where a failure goes: to the workflow's result, into a settled group's value, or nowhere, as a link's does. */
  readonly failures: 'result' | 'value' | 'nowhere';
}

export const ROOT_SCOPE: Scope = {
  queue: undefined,
  priority: undefined,
  softTimeLimit: undefined,
  timeLimit: undefined,
  expiresAt: undefined,
  ignoreResult: undefined,
  cache: undefined,
  headers: undefined,
  stamps: undefined,
  argsrepr: undefined,
  replacements: 0,
  pin: undefined,
  failFast: false,
  errbacks: NO_ARGS,
  inHeader: false,
  failures: 'result',
};

/** The innermost setting wins. Headers, stamps and errbacks add up. */
export function innerScope(outer: Scope, options: PlanOptions | undefined): Scope {
  if (options === undefined) return outer;
  return {
    queue: options.queue ?? outer.queue,
    priority: options.priority ?? outer.priority,
    softTimeLimit: options.softTimeLimit ?? outer.softTimeLimit,
    timeLimit: options.timeLimit ?? outer.timeLimit,
    expiresAt: options.expiresAt ?? outer.expiresAt,
    ignoreResult: options.ignoreResult ?? outer.ignoreResult,
    cache: options.cache ?? outer.cache,
    headers: mergedHeaders(outer.headers, options.headers),
    stamps: mergedStamps(outer.stamps, options.stamps),
    argsrepr: options.argsrepr ?? outer.argsrepr,
    replacements: outer.replacements,
    pin: options.affinity === false ? undefined : (outer.pin ?? (options.affinity ? { thread: undefined } : undefined)),
    failFast: options.failFast ?? outer.failFast,
    errbacks: options.linkError ? [...outer.errbacks, ...options.linkError] : outer.errbacks,
    inHeader: outer.inHeader,
    failures: outer.failures,
  };
}

/** Links, errbacks and workflows started by a task inherit its headers and its use of the cache, and nothing else. */
export function branchScope({ headers, cache }: Scope, failures: Scope['failures']): Scope {
  return (headers ?? cache) === undefined && failures === 'result'
    ? ROOT_SCOPE
    : { ...ROOT_SCOPE, headers, cache, failures };
}

/** Links and errbacks inherit stamps too. An errback gets the failed call's arguments, so it takes its `argsrepr`. */
export function callbackScope(scope: Scope, argsrepr?: string): Scope {
  return { ...branchScope(scope, 'nowhere'), stamps: scope.stamps, argsrepr };
}
