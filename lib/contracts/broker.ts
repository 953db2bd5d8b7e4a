/**
 * What a broker may use of the core, besides all of `addons.ts`. `npm run check:imports` refuses any other import.
 *
 * A broker is a second back end and no add-on. It implements `Backend` in place of the local scheduler, and replays a
 * workflow's log through the core's own graph, with a `Host` and a `Dispatcher` of its own. So the order in which the
 * graph numbers nodes, the portable form of plans and the codec's encoding are all part of what it stores.
 * Only the program loads this file.
 */

// The app that it attaches to.

export type { AppStatus, WorkerStatus } from '../api/app/status.js';
export { Forward, PendingResult } from '../api/result/forward.js';
export { setOf } from '../api/result/result-set.js';
export { type RetryOrder, type Source, whenSettled } from '../api/result/source.js';
export type { Backend, LaunchOptions } from '../program/engine/backend.js';
export { broadcastHere } from '../program/engine/broadcast.js';
export { yieldToExisting } from '../program/engine/if-exists.js';
export { Observer } from '../program/engine/observer.js';
export type { EngineParts } from '../program/engine/parts.js';
export type { Reservations } from '../program/engine/reservations.js';
export { notFound } from '../program/engine/result-store.js';
export { RetriedMeanwhile } from '../program/engine/retry.js';
export { queueStatuses } from '../program/engine/status.js';
export { notRetryable } from '../program/graph/stopped.js';
export { EXPIRED, expiredError } from '../program/scheduler/expiry.js';
export { Tally } from '../program/scheduler/tally.js';
export { type Confirmation, confirmation } from '../shared/util/confirmation.js';

// The graph that it replays.

export { checkAddition } from '../program/graph/add-to-chord.js';
export { type BacklogRow, BacklogRows, visitBacklog } from '../program/graph/backlog.js';
export { revokeAll, revokedError, revokeTree } from '../program/graph/cancel.js';
export { Flag } from '../program/graph/flags.js';
export type { Dispatcher, Host, LossPolicy, Remote, RetryClaim } from '../program/graph/model.js';
export { requestInfo } from '../program/graph/request.js';
export { type Pin, ROOT_SCOPE } from '../program/graph/scope.js';
export { StampFilter } from '../program/graph/stamped.js';
export { GraphTask } from '../program/graph/task-node.js';
export { standsFor, walk } from '../program/graph/tree.js';
export { GraphWorkflow } from '../program/graph/workflow.js';
export { type Ending, type RequestInfo, YIELD_WINDOW } from '../shared/runtime/invocation.js';

// The plans and values that it stores.

export { closeFor } from '../api/canvas/clean-ups.js';
export {
  type GroupPlan,
  givenId,
  groupPlan,
  type Member,
  NO_ARGS,
  type Plan,
  type StampRevoke,
  somePlan,
  type TaskPlan,
  tailOf,
  taskPlan,
} from '../api/canvas/plan.js';
export { exportPlan, importPlan, type PortablePlan, type Signals, signalsInto } from '../api/canvas/portable.js';
export { afterTurn, isTurnDue, SourceClock } from '../api/canvas/source-clock.js';
export { pairsOf, readStamps } from '../api/canvas/stamps.js';
export { buildView } from '../shared/codec/binary.js';
export { unreadable } from '../shared/codec/decode.js';
export { defineField, errorOfLineage } from '../shared/codec/error-classes.js';
export { charactersAt } from '../shared/codec/format.js';
export { check } from '../shared/codec/input.js';
export { encodeTrimmed } from '../shared/codec/lenient.js';
export { packOrFault } from '../shared/codec/pack.js';
export { listOf } from '../shared/codec/parcel.js';
export { emptyList } from '../shared/codec/pending.js';
export { findShare, intern } from '../shared/codec/shared.js';

// Helpers.

export { callForApp } from '../api/app/emitter.js';
export type { RunTimes, TaskEvent } from '../api/app/events.js';
export { NotRegistered, ResultNotFoundError, SerializationError, WorkerLostError } from '../shared/errors.js';
export { DEFAULT_QUEUE } from '../shared/options/config.js';
export { type Rate, toRate } from '../shared/options/duration.js';
export type { Hook } from '../shared/options/task-options.js';
export { newIdIn } from '../shared/util/new-id.js';
export { warn } from '../shared/util/text.js';
export { at, sleep } from '../shared/util/timers.js';
export type { FailureText } from '../shared/view/failure-text.js';
