export { type App, createApp } from './app/app.js';
export type { CarryOptions } from './app/carry.js';
export type { AppEvents, TaskEvent, WorkerEvent } from './app/events.js';
export type { Inspection, Stats, TaskInfo } from './app/inspect.js';
export type { DeadLetter } from './app/observer.js';
export type { PeriodicOptions, PeriodicTask } from './app/periodic.js';
export type { PipelineOptions, PipelineTask, Runnable } from './app/pipeline.js';
export type { ClassOptions } from './app/register-class.js';
export type { Resource } from './app/resource.js';
export type { Shared } from './app/share.js';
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
export type { AnySignature } from './canvas/infer.js';
export type { Stamps, StampValue } from './canvas/stamps.js';
export type { CallOptions, Signature, SignatureJSON } from './canvas/types.js';
export { transfer } from './codec/transfer.js';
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
} from './errors.js';
export type { Cache, CacheOptions } from './options/cache-options.js';
export type { AppConfig, Broker, Conf, QueueConfig, ResourceLimits } from './options/config.js';
export type { Duration, RateLimit } from './options/duration.js';
export type { StandardSchema } from './options/schema.js';
export type { Size } from './options/size.js';
export type { TaskOptions } from './options/task-options.js';
export { AsyncResult, GroupResult, type JoinOptions, type ResultJSON } from './result/async-result.js';
export type { Entry, IterateOptions, Settled } from './result/iterate.js';
export { ResultSet } from './result/result-set.js';
export { type ProgressOptions, type ProgressStream, showProgress } from './result/show-progress.js';
export type { ProgressMessage, RevokeOptions, TaskState } from './result/source.js';
export type { GetOptions } from './result/wait.js';
export type { TaskRequest } from './runtime/request.js';
export type { RetryOptions, TaskSelf } from './runtime/self.js';
export type { ThreadInfo, ThreadState } from './scheduler/executor.js';
export { type Crontab, type CrontabFields, crontab, type Schedule } from './scheduler/schedule.js';
