export type { Resource } from '../features/resources/resource.js';
export { transfer } from '../shared/codec/transfer.js';
export {
  AppClosedError,
  BrokerError,
  ChordError,
  LimitError,
  LovageError,
  MaxRetriesExceededError,
  NonErrorThrown,
  NotRegistered,
  NotRetryableError,
  ResultExistsError,
  ResultNotFoundError,
  SchemaError,
  SerializationError,
  SoftTimeLimitExceeded,
  TaskRevokedError,
  TimeLimitExceeded,
  TimeoutError,
  UsageError,
  WorkerLostError,
} from '../shared/errors.js';
export type { Cache, CacheOptions } from '../shared/options/cache-options.js';
export type { AppConfig, Broker, Conf, QueueConfig, ResourceLimits } from '../shared/options/config.js';
export type { Duration, RateLimit } from '../shared/options/duration.js';
export type { StandardSchema } from '../shared/options/schema.js';
export type { ConfigChanges } from '../shared/options/settings.js';
export type { Size } from '../shared/options/size.js';
export type { TaskOptions } from '../shared/options/task-options.js';
export type { TaskRequest } from '../shared/runtime/request.js';
export type { RetryOptions, TaskSelf } from '../shared/runtime/self.js';
export type { Confirmation } from '../shared/util/confirmation.js';
export { type App, createApp } from './app/app.js';
export type { CarryOptions } from './app/carry.js';
export type { CloseOptions } from './app/close.js';
export { type Crontab, type CrontabFields, crontab, type Schedule } from './app/crontab.js';
export type { AppEvents, TaskEvent, WorkerEvent } from './app/events.js';
export type { DeadLetter, Inspection, Stats, TaskInfo, ThreadInfo, ThreadState } from './app/inspection.js';
export type { PeriodicOptions, PeriodicTask } from './app/periodic.js';
export type { PipelineOptions, PipelineTask, Runnable } from './app/pipeline.js';
export type { RecordedCall, RecordedCalls } from './app/recorded-call.js';
export type { ClassOptions } from './app/register-class.js';
export type { Shared } from './app/share.js';
export type { WorkerContext } from './app/side.js';
export type { AppStatus, QueueStatus, RoomOptions, WorkerStatus } from './app/status.js';
export type { Task } from './app/task.js';
export {
  type ChordHeader,
  chain,
  chord,
  chunks,
  group,
  maybeSignature,
  type SignatureOptions,
  signature,
  xmap,
  xstarmap,
} from './canvas/index.js';
export type { AnySignature, SettledKind } from './canvas/infer.js';
export type { Stamps, StampValue } from './canvas/stamps.js';
export type { CallOptions, MapOver, MapSignature, Signature, SignatureJSON } from './canvas/types.js';
export { AsyncResult, GroupResult, type JoinOptions, type ResultJSON } from './result/async-result.js';
export type { IterateOptions } from './result/iterate.js';
export type { Entry, Settled } from './result/present.js';
export type { ProgressOptions } from './result/progress-display.js';
export { ResultSet } from './result/result-set.js';
export { showProgress } from './result/show-progress.js';
export type { ProgressMessage, RevokeOptions, TaskState } from './result/source.js';
export type { ProgressStream } from './result/status-line.js';
export type { FailedTask, Summary } from './result/summary.js';
export type { GetOptions } from './result/wait.js';
