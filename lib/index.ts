export { type App, createApp } from './api/app/app.js';
export type { CarryOptions } from './api/app/carry.js';
export type { AppEvents, TaskEvent, WorkerEvent } from './api/app/events.js';
export type { PipelineOptions, PipelineTask, Runnable } from './api/app/pipeline.js';
export type { ClassOptions } from './api/app/register-class.js';
export type { Shared } from './api/app/share.js';
export type { Task } from './api/app/task.js';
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
} from './api/canvas/index.js';
export type { AnySignature } from './api/canvas/infer.js';
export type { Stamps, StampValue } from './api/canvas/stamps.js';
export type { CallOptions, Signature, SignatureJSON } from './api/canvas/types.js';
export { AsyncResult, GroupResult, type JoinOptions, type ResultJSON } from './api/result/async-result.js';
export type { Entry, IterateOptions, Settled } from './api/result/iterate.js';
export { ResultSet } from './api/result/result-set.js';
export { type ProgressOptions, type ProgressStream, showProgress } from './api/result/show-progress.js';
export type { ProgressMessage, RevokeOptions, TaskState } from './api/result/source.js';
export type { GetOptions } from './api/result/wait.js';
export type { Resource } from './features/resources/resource.js';
export type { Inspection, Stats, TaskInfo } from './program/engine/inspect.js';
export type { DeadLetter } from './program/engine/observer.js';
export type { PeriodicOptions, PeriodicTask } from './program/engine/periodic.js';
export type { ThreadInfo, ThreadState } from './program/scheduler/executor.js';
export { type Crontab, type CrontabFields, crontab, type Schedule } from './program/scheduler/schedule.js';
export { transfer } from './shared/codec/transfer.js';
export {
  AppClosedError,
  BrokerError,
  ChordError,
  LimitError,
  LovageError,
  MaxRetriesExceededError,
  NonErrorThrown,
  NotRegistered,
  ResultNotFoundError,
  SchemaError,
  SerializationError,
  SoftTimeLimitExceeded,
  TaskRevokedError,
  TimeLimitExceeded,
  TimeoutError,
  UsageError,
  WorkerLostError,
} from './shared/errors.js';
export type { Cache, CacheOptions } from './shared/options/cache-options.js';
export type { AppConfig, Broker, Conf, QueueConfig, ResourceLimits } from './shared/options/config.js';
export type { Duration, RateLimit } from './shared/options/duration.js';
export type { StandardSchema } from './shared/options/schema.js';
export type { Size } from './shared/options/size.js';
export type { TaskOptions } from './shared/options/task-options.js';
export type { TaskRequest } from './shared/runtime/request.js';
export type { RetryOptions, TaskSelf } from './shared/runtime/self.js';
