/**
 * All that an add-on in `lib/addons` may use of the core. `npm run check:imports` refuses any other import.
 *
 * An add-on is imported by the user's task module, so it is loaded in task threads too. It therefore gets only types
 * from the program's half, and reaches that half through the objects that its hook is given.
 *
 * | Add-on   | Its hook                                                                                     |
 * | -------- | -------------------------------------------------------------------------------------------- |
 * | cache    | `CacheDriver`, whose `ResultCache` sees each cached task when it is due, and may settle it   |
 * | monitor  | `activityOf`, to read an app's totals and to set the `Probe` that sees each task             |
 * | otel     | `addCarrier`, to run around each attempt, a `Service` for threads to call, `preparations`    |
 * | pipeline | `supplyPipelines`, whose `PipelineHost` defines ordinary tasks                               |
 */

import type { App } from '../api/app/app.js';
import type { AppCore } from '../api/app/app-core.js';
import type { Runner } from '../api/app/runner.js';
import { launchers } from '../api/canvas/compose.js';
import type { TaskDefinition, TaskPlan } from '../api/canvas/plan.js';
import type { Backend } from '../program/engine/backend.js';
import type { EngineParts } from '../program/engine/parts.js';
import type { RetrySubject } from '../program/engine/retry-subject.js';
import type { BacklogRow } from '../program/graph/backlog.js';
import type { Conf } from '../shared/options/config.js';
import type { Carrier } from '../shared/runtime/carriers.js';

// This sets the side, for a program that imports an add-on and not `lovage` itself.
import '../index.js';

/** What the monitor reads of an app in the program. */
export interface Activity {
  readonly conf: Conf;
  readonly liveness: Pick<EngineParts['liveness'], 'workflows'>;
  readonly scheduler: Pick<EngineParts['scheduler'], 'queues'>;
  readonly observer: Pick<EngineParts['observer'], 'probe' | 'tallies'>;
  readonly store: Pick<EngineParts['store'], 'find'>;
  readonly backend: Pick<Backend, 'cluster' | 'load'> | undefined;
  backlog(): Promise<BacklogRow[]>;
  subjectOfRetry(id: string): Promise<RetrySubject>;
}

/** Not for a task thread, where an app runs nothing. */
export function activityOf(app: App): Activity {
  return (launchers.get(app) as AppCore).runner as Runner & Activity;
}

/** Whether a call that is not made eagerly would run on the program's own thread. Not for a task thread. */
export function runsInProgram({ task, options }: TaskPlan): boolean {
  const { conf, scheduler } = (task.app as AppCore).runner as Runner & EngineParts;
  return conf.alwaysEager || scheduler.route(task, options?.queue).isInline;
}

/** The tasks of the app that this one belongs to. */
export function tasksBeside({ app }: TaskDefinition): TaskDefinition[] {
  return (app as AppCore).tasks.all();
}

/** Resolves when the constants of the task's app have their values. `undefined` if they have them now. */
export function constantsOf({ app }: TaskDefinition): Promise<unknown> | undefined {
  return (app as AppCore).constants.whenComputed();
}

export function addCarrier(app: App, carrier: Carrier): void {
  const { all } = (launchers.get(app) as AppCore).ensureCarriers();
  if (!all.includes(carrier)) all.push(carrier);
}

// The hooks, and what they hand over.

export { App } from '../api/app/app.js';
export type { WorkerEvent } from '../api/app/events.js';
export { type PipelineMaker, type Runnable, supplyPipelines } from '../api/app/pipeline.js';
export { share } from '../api/app/share.js';
export { currentSide, isImportedForTasks } from '../api/app/side.js';
export { Canvas, definitions } from '../api/canvas/canvas.js';
export { sketch } from '../api/canvas/compile.js';
export { anApp } from '../api/canvas/compose.js';
export type { Body, ReadData } from '../api/canvas/definition.js';
export { maybeSignature, signature } from '../api/canvas/index.js';
export type { TaskDefinition, TaskPlan } from '../api/canvas/plan.js';
export { NOTHING } from '../api/canvas/spec.js';
export { pairsOf, readStamps } from '../api/canvas/stamps.js';
export type { Signature } from '../api/canvas/types.js';
export type { RevokeOptions } from '../api/result/source.js';
export { promisedValues } from '../features/constants/constant.js';
export type { ImportedFile } from '../features/loading/origin-recorder.js';
export { preparations } from '../features/loading/preparations.js';
export { type Service, serviceMakers } from '../features/nested-calls/services.js';
export { openers, unclosed } from '../features/resources/resource.js';
export type { Cluster, ListedWorkflow, Listing, Survey, WatchedWorkflow } from '../program/engine/cluster.js';
export type { BrokerDriver, CacheDriver } from '../program/engine/engine.js';
export type { Probe } from '../program/engine/observer.js';
export type { BacklogRow } from '../program/graph/backlog.js';
export type { GroupNode, Node, ResultCache, Route, TaskNode, Timing, Workflow } from '../program/graph/model.js';
export type { Tally } from '../program/scheduler/tally.js';
export type { Attempt, Carrier, Outcome } from '../shared/runtime/carriers.js';
export { checkArguments } from '../shared/runtime/check-arguments.js';
export { retryDelay } from '../shared/runtime/retry-delay.js';
export { retriesFor } from '../shared/runtime/retry-filter.js';
export type { TaskSelf } from '../shared/runtime/self.js';

// Values in their packed form. The cache stores that form, and makes its keys from it.

export { hasClasses, registeredClassOf, withConversion } from '../shared/codec/classes.js';
export { decode } from '../shared/codec/decode.js';
export { encode } from '../shared/codec/encode.js';
export { lineageOf } from '../shared/codec/error-classes.js';
export { readErrorFields } from '../shared/codec/fields.js';
export { isFrozenCollection } from '../shared/codec/freeze.js';
export {
  isPrimitive,
  packArgs,
  packLeniently,
  toError,
  unpack,
  unpackArgs,
  unpackStrictly,
} from '../shared/codec/pack.js';
export {
  Custody,
  encodedParcel,
  Form,
  hasWideCharacter,
  isParcel,
  keep,
  NO_PARTS,
  type Packed,
  Parcel,
  type Primitive,
  sizeOf,
} from '../shared/codec/parcel.js';
export { contentOf, isShare, type Share, shareOf } from '../shared/codec/shared.js';
export { copyBytes } from '../shared/codec/transfer.js';

// Helpers that hold no state of an app: errors, option checks, timers and text.

export { AppClosedError, BrokerError, LimitError, LovageError, UsageError } from '../shared/errors.js';
export type { Cache, CacheOptions } from '../shared/options/cache-options.js';
export { checkOptions, checkValue, either, is, isRecord, type Rules, rule } from '../shared/options/check.js';
export type { Broker, Conf } from '../shared/options/config.js';
export { type Duration, optionalMs, toMs } from '../shared/options/duration.js';
export { type Size, toBytes } from '../shared/options/size.js';
export type { AllTaskOptions } from '../shared/options/task-options.js';
export { inContext } from '../shared/util/async-context.js';
export { blockFor } from '../shared/util/block-for.js';
export { inspect, types } from '../shared/util/builtins.js';
export { Inspector, type Internals, type Scope } from '../shared/util/inspector.js';
export { loadDependency, ownFolder, resolveDependency } from '../shared/util/load-dependency.js';
export { newId } from '../shared/util/new-id.js';
export { onAbort } from '../shared/util/on-abort.js';
export { checkPeerVersion, type Peer } from '../shared/util/peers.js';
export { IS_WINDOWS } from '../shared/util/platform.js';
export { STATE_NAMES, Status } from '../shared/util/status.js';
export { currentTask } from '../shared/util/task-context.js';
export { isError, messageOf, printable, report, show } from '../shared/util/text.js';
export { isThenable } from '../shared/util/thenable.js';
export { real, soon } from '../shared/util/timers.js';
export { clip } from '../shared/view/clip.js';
export { describeFailure, isOwnFailure, MOST_FAILURES, MOST_OF_A_TASK } from '../shared/view/failure-text.js';
export { foldInto } from '../shared/view/fold.js';
export type { Outline } from '../shared/view/outline.js';
