import {
  type Cache,
  type CacheDriver,
  type Conf,
  checkOptions,
  checkValue,
  currentSide,
  currentTask,
  type Duration,
  definitions,
  either,
  is,
  type ReadData,
  type ResultCache,
  type Rules,
  rule,
  type TaskDefinition,
  toMs,
  UsageError,
} from '../../contracts/addons.js';
import { fingerprintOf } from './code/fingerprint.js';
import { Flights } from './flights.js';
import { fileKey } from './keys/file-key.js';
import { type CacheSettings, type DiskCacheOptions, toCacheSettings, toPath } from './options.js';
import { StoreClient } from './store/client.js';
import { type CacheStats, NO_STATS } from './store/stats.js';

/**
 * Which results to remove. With neither option, all of them.
 * @example await cache.clear({ task: score, olderThan: '7d' })
 */
export interface ClearOptions {
  /** A task, or its name. */
  task?: string | { readonly name: string };
  olderThan?: Duration;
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
   * What counts as the task's code, one line for each thing. Compare two runs' lines to find why results were not used.
   * @example console.log(cache.explain(score).join('\n'))
   */
  explain(task: { readonly name: string }): string[];
}

const taskRule = rule('a task', (value) => definitions.has(value as object));
const clearRules: Rules<ClearOptions> = { task: either(taskRule, is.name), olderThan: is.duration };

class FolderCache implements DiskCache, CacheDriver {
  readonly #settings: CacheSettings;
  readonly #store: StoreClient;

  constructor(
    readonly folder: string,
    settings: CacheSettings,
  ) {
    this.#settings = settings;
    this.#store = StoreClient.of(folder);
  }

  attach(conf: Conf): ResultCache {
    if (conf.broker === undefined) return new Flights(this.#store, this.#settings);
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

  explain(task: { readonly name: string }): string[] {
    checkValue('cache.explain', 'the argument', task, taskRule);
    return [...fingerprintOf(definitions.get(task) as TaskDefinition).lines];
  }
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
