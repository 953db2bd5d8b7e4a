export const ENTRY_POINTS = {
  lovage: 'lib/index.ts',
  'lovage/pipeline': 'lib/addons/pipeline/index.ts',
  'lovage/cache': 'lib/addons/cache/index.ts',
  'lovage/monitor': 'lib/addons/monitor/index.ts',
  'lovage/bullmq': 'lib/bullmq/index.ts',
  'lovage/otel': 'lib/addons/otel/index.ts',
};

/**
 * The page's order. `names` come first, and are linked from the table of contents. `more` follow them. A section with
 * `rest` ends with the exports that pass that test and that no section lists, so a new export needs no change here.
 */
export const SECTIONS = [
  {
    title: 'The app',
    from: 'lovage',
    names: 'createApp AppConfig QueueConfig App',
    more: 'ResourceLimits Broker Cache Conf ConfigChanges CloseOptions RoomOptions WorkerContext Confirmation',
  },
  {
    title: 'Tasks and their options',
    from: 'lovage',
    names: 'Task TaskOptions CallOptions TaskSelf TaskRequest Duration',
    more: 'RateLimit Size RetryOptions CacheOptions StandardSchema',
  },
  {
    title: 'Workflows',
    from: 'lovage',
    names: 'chain group chord xmap xstarmap chunks signature Signature',
    more: 'maybeSignature SignatureOptions SignatureJSON Stamps StampValue',
  },
  {
    title: 'Results and progress',
    from: 'lovage',
    names: 'AsyncResult GroupResult ResultSet TaskState showProgress',
    more: `ProgressOptions ProgressStream ProgressMessage GetOptions IterateOptions JoinOptions RevokeOptions Settled
      Entry Summary FailedTask ResultJSON`,
  },
  {
    title: 'Data and resources',
    from: 'lovage',
    names: 'transfer Shared Resource ClassOptions CarryOptions',
  },
  {
    title: 'Schedules',
    from: 'lovage',
    names: 'crontab Schedule PeriodicOptions PeriodicTask',
    more: 'CrontabFields Crontab',
  },
  {
    title: 'Events and status',
    from: 'lovage',
    names: 'AppEvents Inspection AppStatus DeadLetter RecordedCall',
    more: 'RecordedCalls TaskEvent WorkerEvent TaskInfo Stats ThreadInfo ThreadState WorkerStatus QueueStatus',
  },
  {
    title: 'Errors',
    from: 'lovage',
    names: 'LovageError',
    rest: (each) => each.extendedTypes?.[0].name === 'LovageError',
  },
  { title: 'Pipelines', from: 'lovage/pipeline', names: 'range from lines jsonLines csv files Pipeline', rest: all },
  { title: 'The disk cache', from: 'lovage/cache', names: 'diskCache DiskCacheOptions DiskCache fileKey', rest: all },
  { title: 'Monitoring', from: 'lovage/monitor', names: 'monitor MonitorOptions monitorHandler', rest: all },
  { title: 'Many machines', from: 'lovage/bullmq', names: 'bullmq BullmqOptions', rest: all },
  { title: 'Tracing', from: 'lovage/otel', names: 'instrument', rest: all },
  { title: 'Other types', from: 'lovage', names: 'AnySignature MapSignature PipelineTask PipelineOptions', rest: all },
];

/** What examples call an instance, where that is not the name of its type with a small first letter. */
export const RECEIVERS = { AsyncResult: 'result', TaskSelf: 'self', DiskCache: 'cache' };

/** The classes that users call with `new`. Lovage makes the instances of the others. */
export const CONSTRUCTED = ['ResultSet'];

/** Interfaces that are not exported, and whose members are listed with those of the one type that extends them. */
export const FOLDED = ['Place', 'Totals'];

/** Fields that mean the same wherever they stand. They are only named, unless their comment has more to say. */
export const SELF_EVIDENT =
  'id name queue priority retries stamps args kwargs error message stack host pid succeeded failed'.split(' ');

function all() {
  return true;
}
