import {
  type Cache,
  type CacheDriver,
  Canvas,
  type Conf,
  checkOptions,
  checkValue,
  currentSide,
  currentTask,
  type Duration,
  definitions,
  either,
  encode,
  is,
  isPrimitive,
  NOTHING,
  type Packed,
  type ReadData,
  type ResultCache,
  type Rules,
  rule,
  runsInProgram,
  show,
  sketch,
  type TaskDefinition,
  type TaskPlan,
  toMs,
  UsageError,
} from '../../contracts/addons.js';
import { fingerprintOf, previewOf } from './code/fingerprint.js';
import { Flights } from './flights.js';
import { type CallKey, CallKeys } from './keys/call-keys.js';
import { fileKey } from './keys/file-key.js';
import { locality } from './keys/locality.js';
import { type CacheSettings, type DiskCacheOptions, toCacheSettings, toPath } from './options.js';
import { firstThatHolds } from './outputs.js';
import { StoreClient } from './store/client.js';
import { type CacheStats, NO_STATS } from './store/stats.js';
import { fromBytes } from './value-bytes.js';
import { Uncacheable } from './warn.js';

/**
 * Which results to remove. With neither option, all of them.
 * @example await cache.clear({ task: score, olderThan: '7d' })
 */
export interface ClearOptions {
  /** A task, or its name. */
  task?: string | { readonly name: string } | undefined;
  olderThan?: Duration | undefined;
}

/**
 * Results on disk. Give it to `createApp`.
 * @example const cache = diskCache('.cache'); const app = createApp({ cache });
 */
export interface DiskCache extends Cache {
  /**
   * What the folder holds, whichever process stored it.
   * @example console.table((await cache.stats()).tasks)
   */
  stats(): Promise<CacheStats>;
  /**
   * Removes results, and says how many.
   * @example await cache.clear({ task: 'score' })
   */
  clear(options?: ClearOptions): Promise<number>;
  /**
   * Whether `delay()` of this one call would be a hit. It runs nothing but the task's `key` and `outputs`.
   * @example if (!(await cache.has(score.s(text)))) console.log('This will take a while')
   */
  has(call: { readonly task: string }): Promise<boolean>;
  /**
   * Removes the result of one call, and says whether there was one.
   * @example await cache.delete(score.s(text))
   */
  delete(call: { readonly task: string }): Promise<boolean>;
  /**
   * Whether the task's key is exact or wide, and why. Then what counts as its code, one line for each thing. Compare
   * two runs' lines to find why results were not used.
   * @example console.log(cache.explain(score).join('\n'))
   */
  explain(task: { readonly name: string }): string[];
}

const taskRule = rule('a task', (value) => definitions.has(value as object));
const clearRules: Rules<ClearOptions> = { task: either(taskRule, is.name), olderThan: is.duration };

class FolderCache implements DiskCache, CacheDriver {
  readonly #settings: CacheSettings;
  readonly #store: StoreClient;
  readonly #keys: CallKeys;

  constructor(
    readonly folder: string,
    settings: CacheSettings,
  ) {
    this.#settings = settings;
    this.#store = StoreClient.of(folder);
    this.#keys = new CallKeys(folder, settings.ttlMs);
  }

  attach(conf: Conf): ResultCache {
    if (conf.broker === undefined) return new Flights(this.#store, this.#keys, this.#settings);
    throw new UsageError(
      'createApp: options "cache" and "broker" cannot go together, since a cache is a folder on one machine.\n' +
        'Leave out "cache": a broker keeps the finished steps of a workflow by itself.',
    );
  }

  fileKey(path: string): unknown {
    return fileKey(path);
  }

  dataReadBy(task: TaskDefinition): ReadData | undefined {
    const { cache } = task.options;
    if (this.#settings.use === false || (typeof cache === 'object' && cache.code === false)) return undefined;
    try {
      return fingerprintOf(task).data;
    } catch {
      // Its first call warns that its code cannot be read.
      return undefined;
    }
  }

  async stats(): Promise<CacheStats> {
    return isImportInThread('stats') ? NO_STATS : this.#store.stats();
  }

  async clear(options: ClearOptions = {}): Promise<number> {
    checkOptions('cache.clear', options, clearRules);
    if (isImportInThread('clear')) return 0;
    const { task, olderThan } = options;
    const name = typeof task === 'string' ? task : task?.name;
    return this.#store.clear(name, olderThan === undefined ? undefined : Date.now() - toMs(olderThan));
  }

  async has(call: { readonly task: string }): Promise<boolean> {
    const plan = planOf('cache.has', call);
    if (isImportInThread('has') || (plan.options?.cache ?? this.#settings.use) !== true) return false;
    const key = await this.#keyOf(plan, runsInProgram(plan));
    if (key === undefined) return false;
    const entries = await this.#store.find(key.digests, key.ttlMs === undefined ? 0 : Date.now() - key.ttlMs);
    const bytes = firstThatHolds(key, entries);
    return bytes !== undefined && fromBytes(bytes) !== undefined;
  }

  async delete(call: { readonly task: string }): Promise<boolean> {
    const plan = planOf('cache.delete', call);
    if (isImportInThread('delete')) return false;
    const keys = [await this.#keyOf(plan, true), await this.#keyOf(plan, false)];
    return (await this.#store.delete([...new Set(keys.flatMap((key) => key?.digests ?? []))])) > 0;
  }

  async #keyOf({ task, args, options }: TaskPlan, isInProgram: boolean): Promise<CallKey | undefined> {
    try {
      return await this.#keys.of({ definition: task, args, kwargs: options?.kwargs, isInProgram });
    } catch (error) {
      if (error instanceof Uncacheable) return undefined;
      throw error;
    }
  }

  explain(task: { readonly name: string }): string[] {
    checkValue('cache.explain', 'the argument', task, taskRule);
    const { lines, isLocal } = previewOf(definitions.get(task) as TaskDefinition);
    return isLocal ? [...lines, locality()] : [...lines];
  }
}

/** The arguments are packed without moving a buffer that was given with `transfer()`, since the call may follow. */
function planOf(where: string, call: unknown): TaskPlan {
  const refuse = (what: string): never => {
    throw new UsageError(
      `${where} takes one call of a task with the option "cache", such as score.s(text), but ${what}.`,
    );
  };
  if (!(call instanceof Canvas))
    return refuse(`it got ${definitions.has(call as object) ? 'the task itself' : show(call)}`);
  const plan = sketch(call);
  if (plan.kind !== 'task') return refuse(`it got a ${call.shape.kind}`);
  if (!plan.task.isCached) return refuse(`task ${JSON.stringify(plan.task.name)} is not cached`);
  const pack = (value: unknown): Packed => (isPrimitive(value) ? (value as Packed) : encode(value, false, false));
  const kwargs = call.kwargs === NOTHING ? undefined : pack(call.kwargs);
  return { ...plan, args: call.args.map(pack), options: { ...plan.options, kwargs } };
}

/** Each thread runs the top level of the module again, and must not clear what the program has stored since. */
function isImportInThread(method: string): boolean {
  const { isProgram } = currentSide();
  if (isProgram || !currentTask()) return !isProgram;
  throw new UsageError(`cache.${method}() works in the main program only, and a task called it on a thread.`);
}

/**
 * Keeps the results of the tasks that have the option `cache` in a folder, which is made when first needed.
 * It needs the package lmdb.
 * @example
 * const app = createApp({ cache: diskCache('.cache') });
 * const score = app.task('score', { cache: true }, (text: string) => text.length);
 */
export function diskCache(folder: string | URL, options?: DiskCacheOptions): DiskCache {
  return new FolderCache(toPath('diskCache', 'the folder', folder), toCacheSettings(options));
}
