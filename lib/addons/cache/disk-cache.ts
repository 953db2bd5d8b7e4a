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
  /** Removes only the results of this task, or of the tasks with this name. Default: all tasks. */
  task?: string | { readonly name: string } | undefined;
  /** Removes only the results that were stored longer ago than this. Default: any age. */
  olderThan?: Duration | undefined;
}

/**
 * A cache of results on disk, as `diskCache()` returns it. Give it to `createApp()`.
 *
 * Its async methods work in the main program only. In a task on a thread they reject with a `UsageError`. While a
 * thread imports your module they do nothing. `stats()` and `has()` reject if the database is damaged, and never
 * replace it.
 * @example const cache = diskCache('.cache'); const app = createApp({ cache });
 */
export interface DiskCache extends Cache {
  /**
   * Counts the stored results and their sizes, by task, whichever process stored them.
   * @example console.table((await cache.stats()).tasks)
   */
  stats(): Promise<CacheStats>;
  /**
   * Removes results, and gives their number.
   * @example await cache.clear({ task: 'score' })
   */
  clear(options?: ClearOptions): Promise<number>;
  /**
   * Tells whether `delay()` of this call would be a cache hit. It runs nothing but the task's `key` and `outputs`.
   * @example if (!(await cache.has(score.s(text)))) console.log('This will take a while')
   */
  has(call: { readonly task: string }): Promise<boolean>;
  /**
   * Removes the result of one call, and tells whether there was one.
   * @example await cache.delete(score.s(text))
   */
  delete(call: { readonly task: string }): Promise<boolean>;
  /**
   * Lists what counts as a task's code in its cache key. The first line is `exact`, or `wide:` and the reason.
   *
   * A task's code is its function, its `key` and `schema`, and everything that they reach through the variables that
   * they name. Lovage reads it from the running program at the task's first call. When in doubt, it runs the task
   * again.
   *
   * **A key is exact** if the task reaches only plain functions, plain data, constants, named environment variables,
   * other tasks, resources, and the exports of packages that your project does not set up. The key covers the syntax of
   * those functions, the values that they read (for `config.size`, only that field), and the packages' versions.
   *
   * **A key is wide** if the task reaches anything else: `this`, a class, a library's object, a WeakMap, hidden fields,
   * a variable that changes as the program runs, a global, `process` as a whole, `import()`, or syntax that acorn
   * cannot parse. A wide key also covers:
   *
   * - The code of the task's module and of every module of yours that it loads or may load, and the arguments of
   *   broadcasts. Comments and layout count only in modules where the task reaches no function.
   * - The environment variables, command line and files that those modules name outside `app.main()`, if the task
   *   reaches something that cannot be read in full, such as a library's object. A module that uses `process.env` as a
   *   whole adds every variable.
   * - The modules of all the app's tasks, if the task calls another task by name.
   * - Possibly what `app.main()` names, if the call runs on the main thread.
   *
   * These can also make a task run again:
   *
   * - Another time zone, locale or major version of Node, if the task can reach a date, `Intl`, a package or one of
   *   Node's modules.
   * - Another compiler, since it changes the syntax.
   * - A value that differs in each run, such as a random seed. Tasks that read it never get a hit from an earlier run.
   * - What the program did with a library's object before the first call, since what the object has memoised counts.
   *
   * In a bundle, packages count as your code. A large bundle, or a variable with 100,000 objects, takes seconds to read
   * in each run. Load such data in a resource, and put its `fileKey()` in the task's `key`.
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
 * Keeps the results of tasks that have the option `cache` in a folder, which is created when first needed. It needs
 * `lmdb` 3.5 or a later 3. See docs/cache.md.
 *
 * The environment variable `LOVAGE_CACHE` is `on` (the default), `off`, `refresh` or `verify`. A call's own `cache`
 * option comes first. `verify` reruns a stored call even if its outputs are gone, counts a failure or a changed output
 * as a difference, and stores the new value. It says so if there was nothing to check.
 *
 * **Hits**
 *
 * - A call is looked up once it is due, before it is queued. So a hit needs no thread, and no concurrency limit, rate
 *   limit or paused queue holds it back.
 * - A hit has its own id, and fires its links and `onSuccess`. It emits `task-succeeded` with `cached: true`, but no
 *   `task-started`.
 * - Equal calls that are under way together run once, and each gets its own copy of the value. If the running call
 *   fails or is revoked, the next one runs. A call does not wait for an equal call that is queued elsewhere or at a
 *   lower priority, or that is waiting for it.
 * - An eager hit is synchronous, and saves time only for tasks that take well over a millisecond.
 * - A value that was computed on the main thread, eagerly or with `threads: 0`, is served only to such calls, since a
 *   test's mock may have gone into it. Values from threads and processes are served to those calls too, unless
 *   `app.main()` may have changed what the task reaches.
 * - The cache is not used for a direct call, a broadcast, `apply()` on a task's thread, or a task that the main program
 *   knows only by name. Nor is it used while a test stubs the task, or a task or resource that its code reaches.
 *
 * **What is not stored**
 *
 * After retries or `self.replace()`, the final value is stored. These are never stored:
 *
 * - A failure.
 * - A value that may be partial, because a time limit, crash, expiry, revoke or purge stopped the task or work under
 *   it, or a `signal` or `timeout` ended its wait, in any attempt. The value is stored if the task itself left a loop,
 *   revoked a child by its handle or id, or caught an error that a child threw.
 * - A value from a thread that loaded a file which was edited during the run, or where data that the task reads differs
 *   from the main program's, such as a setting that `app.main()` changed. A warning names the file or variable,
 *   with the code `LOVAGE_FILE_CHANGED` or `LOVAGE_OTHER_DATA`.
 * - A value over 1 GB, or one that holds shared memory, a `Blob` or a `KeyObject`. You get a warning.
 *
 * **What a key cannot see**
 *
 * docs/cache.md lists the common causes of stale results. These are the others:
 *
 * - A file that a resource reads, a module with a computed name, or data that a library or a promise got from a
 *   computed path. Put `fileKey(path)` in `key`.
 * - The order of the keys in an argument. Pass a Map, or `Object.entries()`.
 * - `self.request`, its headers, or what `app.carry()` brings. Pass it as an argument.
 * - A variable that changes after the task's first call. When Lovage notices that, it warns, and runs the call without
 *   the cache.
 * - The machine, the working folder, or a setting that only Node or a package reads. Add it to `key`.
 * - What one package does to another. Put `fileKey('package-lock.json')` in `key`.
 *
 * **Kills, damage and full disks**
 *
 * The database runs in a child process, with a helper thread. Both start at the first cached call, and end with the
 * app. Its warnings have the code `LOVAGE_CACHE`.
 *
 * - At a natural exit, `process.exit()` or `app.close()`, every result that the program has seen is stored.
 * - Ctrl-C or SIGKILL loses the running tasks and about 0.1 s of finished work, or more just after the start. If the
 *   child is killed too, as in a container, about the last half second is lost. If only the child is killed, nothing
 *   is.
 * - A damaged result fails its checksum, and its task runs again. A database that is proved to be damaged is replaced
 *   by an empty one.
 * - With a full disk, a read-only folder or a failed write, stored results are still used, and new ones are not stored.
 *   After any other error, or 30 seconds without an answer, tasks run without the cache, and its files are left as they
 *   are.
 * - Separate containers on one machine can share a folder, though equal calls in two programs both run. The checksum
 *   does not detect forgery. The files are tied to the machine's word size and byte order.
 * - Under Node's permission model, which does not bind the child, the program needs `--allow-child-process`,
 *   `--allow-worker`, `--allow-fs-read=<folder>/*` and `--allow-fs-write=<folder>/*`. Otherwise tasks run without the
 *   cache, a warning names the missing flags, and the cache's methods reject.
 * @example
 * const app = createApp({ cache: diskCache('.cache') });
 * const score = app.task('score', { cache: true }, (text: string) => text.length);
 */
export function diskCache(folder: string | URL, options?: DiskCacheOptions): DiskCache {
  return new FolderCache(toPath('diskCache', 'the folder', folder), toCacheSettings(options));
}
