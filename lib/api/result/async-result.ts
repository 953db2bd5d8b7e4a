import { AS_DATA } from '../../shared/codec/kinds.js';
import { TimeoutError } from '../../shared/errors.js';
import { checkOptions, is, type Rules } from '../../shared/options/check.js';
import { type Confirmation, confirmation } from '../../shared/util/confirmation.js';
import { newId } from '../../shared/util/new-id.js';
import { Status } from '../../shared/util/status.js';
import { toMermaid } from '../../shared/view/mermaid.js';
import { checkIterateOptions, type IterateOptions, ResultIterator } from './iterate.js';
import { asEntry, asJoined, asValue, type Entry, type Joined } from './present.js';
import type { RevokeOptions, Source, TaskState } from './source.js';
import type { Summary } from './summary.js';
import { type GetOptions, getRules, outcomeOf, type WaitOptions, waitFor, waitRules } from './wait.js';

export type ElementOf<List> = List extends readonly (infer Element)[] ? Element : never;

type Handles<List> = List extends readonly unknown[]
  ? { [Index in keyof List]: AsyncResult<List[Index]> }
  : AsyncResult[];

/**
 * A result as plain data. `app.asyncResult(json.id)` finds it again.
 * @example response.end(JSON.stringify(result))
 */
export interface ResultJSON {
  /** The result's id. */
  id: string;
  /** Its state when it was turned into data. */
  state: TaskState;
}

export const revokeRules: Rules<RevokeOptions> = { terminate: is.boolean, reason: is.anything };

/** Assigned inside the class, which alone can read its private field. */
let readSource: typeof sourceOf;

export function sourceOf(result: AsyncResult<unknown, unknown>): Source {
  return readSource(result);
}

/**
 * The result of a task or workflow that has been started. Await it for the value, or pass it to `Promise.all()`. In
 * `AsyncResult<Value, Item>`, `Item` is what a generator task yields. See docs/results.md.
 *
 * On a broker, `state`, `result` and `ready()` give what was last heard from Redis. `refresh()` makes them current.
 * @example
 * const result = add.delay(2, 3);
 * console.log(result.id, result.state, await result);
 */
export class AsyncResult<Value = unknown, Item = Value | ElementOf<Value>> implements PromiseLike<Value> {
  readonly #source: Source;

  static {
    readSource = (result) => result.#source;
  }

  /** Results come from `delay()`, `applyAsync()` and `app.asyncResult(id)`. */
  constructor(source: Source) {
    this.#source = source;
  }

  /** The id by which `app.asyncResult()` finds it. For a chain or chord, it is the id of the last step. */
  get id(): string {
    return this.#source.id;
  }

  /** The current state, such as `'PENDING'` or `'SUCCESS'`. */
  get state(): TaskState {
    return this.#source.state;
  }

  /** The value after a success, or the error after a failure. Until then, the latest `meta` that the task reported. */
  get result(): Value | Error | undefined {
    if (this.#source.status > Status.Success) this.#source.observe();
    return this.#source.info(false) as Value | Error | undefined;
  }

  /** As `result`, except that for a generator task it is the latest value that was yielded. */
  get info(): unknown {
    return this.#source.info(true);
  }

  /**
   * The error's `stack` after a failure, or `null`. It shows the line that threw and then, under
   * `--- started from ---`, the code that submitted the work. Lovage's own frames are left out.
   *
   * - An error that passes up through nested tasks keeps the child's `taskName`. Its stack shows the four innermost
   *   callers and the outermost.
   * - For a group's member there is a line such as `--- member 3: resize('d.png') ---`, or `member 1 > 3` in nested
   *   groups.
   * - That line shows the member's first call, or its `argsrepr`. Large arguments, and objects that all members share,
   *   show as `…`. So do all arguments of the steps after one with `argsrepr` and, without a broker, those of its
   *   children.
   * - In a burst of calls, the submitting code is left out after 100 calls of a task that averages under 0.2 ms, or
   *   2,000 of one that has hardly run yet. A map or group always has it.
   */
  get traceback(): string | null {
    return this.#source.error?.stack ?? null;
  }

  /** The step before this one, or the task that started its workflow, or `null`. For a chord, it is the header. */
  get parent(): AsyncResult | null {
    const [parent] = this.#source.relatives('parent');
    return parent ? handleOf(parent) : null;
  }

  /**
   * The results that this task started, was replaced by or leads to. For a group, its members. On a broker, await
   * `refresh()` first to include nested workflows.
   */
  get children(): AsyncResult[] {
    return this.#source.relatives('children').map(handleOf);
  }

  /** The first step of the outermost workflow. */
  get root(): AsyncResult {
    return handleOf(this.#source.relatives('root')[0]);
  }

  /**
   * Whether it has ended. A group can fail before it is ready, while its other members still run.
   * @example if (result.ready()) console.log(result.result);
   */
  ready(): boolean {
    return this.#source.ready;
  }

  /**
   * Whether its state is `SUCCESS`.
   * @example const done = results.filter((result) => result.successful());
   */
  successful(): boolean {
    return this.#source.status === Status.Success;
  }

  /**
   * Whether its state is `FAILURE`. A revoked result has not failed.
   * @example if (result.failed()) console.error(result.traceback);
   */
  failed(): boolean {
    return this.#source.status === Status.Failure;
  }

  /**
   * The ids of all its tasks, and of all that those started. On a broker, await `refresh()` first.
   * @example console.log(`${result.ids().length} tasks`);
   */
  ids(): string[] {
    return this.#source.ids();
  }

  /**
   * Waits for the value, as `await` does, with options.
   *
   * A task gives up its slot while it waits for a result, by `await`, `get()`, `join()` or a loop. See
   * docs/nested-tasks.md.
   *
   * - It resumes without queueing again, so for a while more than `concurrency` tasks can be running.
   * - It stays on its thread, and cannot resume or read its loop while another task blocks that thread. Work goes to
   *   the thread of a looping task only when no other is free. If the loop must never stall, give its children a queue
   *   with its own threads.
   * - Its time limits keep counting, except while the main thread is busy. A child with a `timeLimit` runs on another
   *   thread, so that ending the child does not end the parent.
   * - To save memory, new parents are held back while earlier ones wait for their children. They still start slowly:
   *   the first 16 at one every 20 ms, and each later one 100 ms more slowly than the last.
   * - Parents that themselves work for 20 ms or more are spread evenly over the threads. So one may wait for a busy
   *   thread while another is free, for no longer than its own run time, and half a second at most.
   * @example await result.get({ timeout: '5s' })
   */
  get(options?: GetOptions & { propagate?: true | undefined }): Promise<Value>;
  get(options: GetOptions): Promise<Value | Error>;
  get(options?: GetOptions): Promise<unknown> {
    if (options === undefined) return outcomeOf(this.#source);
    checkOptions('get', options, getRules);
    return waitFor(this.#source, options);
  }

  /**
   * As on a promise.
   * @example add.delay(2, 3).then((sum) => console.log(sum));
   */
  // biome-ignore lint/suspicious/noThenProperty: a result is awaitable by design
  then<Next = Value, Recovered = never>(
    onValue?: ((value: Value) => Next | PromiseLike<Next>) | null,
    onError?: ((error: Error) => Recovered | PromiseLike<Recovered>) | null,
  ): Promise<Next | Recovered> {
    return (outcomeOf(this.#source) as Promise<Value>).then(onValue, onError);
  }

  /**
   * As on a promise. It handles a revoke too.
   * @example const page = await fetchPage.delay(url).catch(() => null);
   */
  catch<Recovered = never>(
    onError?: ((error: Error) => Recovered | PromiseLike<Recovered>) | null,
  ): Promise<Value | Recovered> {
    return this.then(undefined, onError);
  }

  /**
   * As on a promise.
   * @example await resize.delay(file).finally(() => spinner.stop());
   */
  finally(onSettled?: (() => void) | null): Promise<Value> {
    return this.get().finally(onSettled);
  }

  /**
   * Yields a group's values as its tasks finish, or what a generator task yields. Unlike with `signature.iterate()`, a
   * slow loop does not hold a group back, the values stay in the result, and leaving the loop stops nothing.
   *
   * - To follow a chord's header, loop over `result.parent`.
   * - A generator task with no reader runs freely, and only its latest value is kept. A late loop starts from that
   *   value.
   * - On a broker, a generator never pauses for its reader, and may yield about 64 MB in all.
   * @example for await (const value of result.iterate()) console.log(value);
   */
  iterate(options?: IterateOptions & { propagate?: true | undefined }): AsyncIterableIterator<Item>;
  iterate(options: IterateOptions): AsyncIterableIterator<Item | Error>;
  iterate(options?: IterateOptions): AsyncIterableIterator<unknown> {
    return new ResultIterator(this.#source, checkIterateOptions('iterate', options), asValue, false);
  }

  /**
   * The same as `iterate()`.
   * @example for await (const value of result) console.log(value);
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<Item> {
    return this.iterate();
  }

  /**
   * Cancels the work, and the result rejects with `TaskRevokedError`. Running tasks finish, unless you give
   * `terminate`, but cannot retry or be replaced. See docs/failure.md.
   *
   * - The result that you got at submission covers the whole workflow, and all that its tasks started. A member's
   *   result covers that member, and whatever needs its value.
   * - A step that is revoked just as it ends may have let the next one start. That one counts as a running task.
   * - The promise resolves once no task can start. It does not wait for running tasks to end.
   * - On a broker, a child that a revoked task starts afterwards is revoked without the `reason`.
   * @example result.revoke({ terminate: true })
   */
  revoke(options: RevokeOptions = {}): Confirmation {
    checkOptions('revoke', options, revokeRules);
    return this.#source.revoke(options) ?? confirmation();
  }

  /**
   * Runs a failed or revoked workflow again from where it stopped, and returns a new result. It may reject with
   * `NotRetryableError`. The old result stays as it is. See docs/production.md.
   *
   * - Read the new `id` only after `accepted()`, because this call may join an earlier retry.
   * - The retry waits for tasks that are still running. Revoking the old result revokes its retry too.
   * - It keeps arguments, options, stamps, carried context and links that have not fired. It drops ids, `expires`,
   *   `signal`, and the `countdown` or `eta` of steps that had been reached. Each task gets its `maxRetries` afresh.
   * - On the result of a member or step, even one that was started separately, it retries only that part. A later retry
   *   of the whole uses that part's retry. A settled group retries the members that did not succeed.
   * - Links, errbacks and children that nobody awaited are not retried. Retry them by their own ids.
   * - With `affinity`, the remaining steps share a thread, but not the one that ran the earlier steps.
   *
   * Tasks that succeeded do not run again, except for:
   *
   * - whatever a failed task had started, or added to its chord;
   * - a task that finished after a revoke had stopped its children;
   * - on threads, steps with `ignoreResult` that lead up to the one that failed.
   *
   * A retry takes about 0.7 kB for each member of a group. See also `resultCacheBytes`.
   * @example const value = await result.catch(() => result.retry());
   */
  retry(): AsyncResult<Value, Item> {
    return handleOf(this.#source.retry({ id: newId() })) as AsyncResult<Value, Item>;
  }

  /**
   * Reports how far the work has come, and which task failed, as plain data. On a broker it reads the whole workflow,
   * with its values and children, so do not poll a large one.
   * @example const { counts, failure } = await app.asyncResult(id).summary();
   */
  async summary(): Promise<Summary> {
    const source = this.#source;
    await source.refresh();
    // This counts as reading a failure, and keeps no process alive.
    if (source.status > Status.Success) source.observe(Promise.resolve());
    return source.summary();
  }

  /**
   * Stops the app from finding this result by id. This object still works.
   *
   * On a broker it removes a whole workflow once that has finished, with all that its tasks started, and does nothing
   * for a part of one. A finished workflow is kept for at least a second. To reuse the id of a result from
   * `app.asyncResult()` there, await `refresh()` before you forget it.
   * @example result.forget();
   */
  forget(): void {
    this.#source.forget();
  }

  /**
   * On a broker, reads the current state from Redis. Without one, it resolves at once.
   * @example await result.refresh();
   */
  refresh(): Promise<void> {
    return this.#source.refresh();
  }

  /**
   * On a broker, resolves once Redis has stored the work, so that this process may exit. Without one, it resolves at
   * once.
   * @example await add.delay(2, 3).accepted();
   */
  accepted(): Promise<void> {
    return this.#source.accepted();
  }

  /**
   * Draws the workflow as `signature.toMermaid()` does, with each task's state in colour. A box for a large group
   * counts its members by state. Recursion shows four generations, and one box for the rest.
   * @example console.log(result.toMermaid());
   */
  toMermaid(): string {
    return toMermaid(this.#source.outline());
  }

  /**
   * Gives the id and the current state.
   * @example response.end(JSON.stringify(result));
   */
  toJSON(): ResultJSON {
    return { id: this.id, state: this.state };
  }

  /**
   * Gives the id.
   * @example console.log(`Started ${result}`);
   */
  toString(): string {
    return this.id;
  }
}

Object.defineProperties(AsyncResult.prototype, {
  [AS_DATA]: { value: AsyncResult.prototype.toJSON },
  [Symbol.for('nodejs.util.inspect.custom')]: {
    value(this: AsyncResult): string {
      return `<${sourceOf(this).isGroup ? 'GroupResult' : 'AsyncResult'} ${this.id} ${this.state}>`;
    },
  },
});

/**
 * Options of `join()`.
 * @example await result.join({ callback: (id, value) => console.log(id, value) })
 */
export interface JoinOptions<Value> extends WaitOptions {
  /** Called with each member's id and value as it finishes. Default: none. */
  callback?: ((id: string, value: Value) => unknown) | undefined;
}

const joinRules: Rules<JoinOptions<unknown>> = { ...waitRules, callback: is.function };

/**
 * The result of a group or map, or of a canvas that ends in one. Await it for the members' values, in order. Its type
 * argument is the list, as in `GroupResult<number[]>`.
 * @example
 * const result = group(add.s(1, 1), add.s(2, 2)).delay();
 * for await (const value of result) console.log(value, result.completedCount());
 */
export class GroupResult<List = unknown[], Item = ElementOf<List>> extends AsyncResult<List, Item> {
  #results: AsyncResult[] | undefined;

  /** A result for each member. For a lazy group, only the members that have been read so far. */
  get results(): Handles<List> {
    const source = sourceOf(this);
    if (this.#results?.length !== source.counts('members').total) {
      this.#results = source.relatives('members').map(handleOf);
    }
    return this.#results as never;
  }

  /**
   * As `result.retry()`, and gives a `GroupResult`.
   * @example const values = await result.catch(() => result.retry());
   */
  override retry(): GroupResult<List, Item> {
    return super.retry() as GroupResult<List, Item>;
  }

  /**
   * How many members have succeeded.
   * @example console.log(`${result.completedCount()} of ${result.results.length}`);
   */
  completedCount(): number {
    return sourceOf(this).counts('members').succeeded;
  }

  /**
   * Waits for the list of values. With `propagate: false` it waits for every member, and puts each error in its place
   * in the list.
   * @example const valuesAndErrors = await result.get({ propagate: false });
   */
  override get(options?: GetOptions & { propagate?: true | undefined }): Promise<List>;
  override get(options: GetOptions & { propagate: false }): Promise<(Item | Error)[]>;
  override get(options: GetOptions): Promise<List | Error>;
  override get(options?: GetOptions): Promise<unknown> {
    if (options?.propagate !== false) return super.get(options as undefined);
    return super.get(options).then((outcome) => {
      const source = sourceOf(this);
      if (!source.isGroup || source.status === Status.Success) return outcome;
      const { timeout, signal } = options;
      // A lazy group that was cut short has no whole list to give, only its error.
      const orOwnError = (error: unknown): unknown =>
        error instanceof TimeoutError || signal?.aborted ? Promise.reject(error) : outcome;
      return this.join({ timeout, signal, propagate: false }).catch(orOwnError);
    });
  }

  /**
   * As `get()`, and calls `callback` as each member finishes.
   * @example await result.join({ callback: (id, value) => console.log(value) })
   */
  join(options?: JoinOptions<Item> & { propagate?: true | undefined }): Promise<List>;
  join(options: JoinOptions<Item | Error>): Promise<(Item | Error)[]>;
  async join(options: JoinOptions<never> = {}): Promise<unknown> {
    checkOptions('join', options, joinRules);
    const { callback, ...limits } = options;
    const values: unknown[] = [];
    const members: AsyncIterable<Joined> = new ResultIterator(sourceOf(this), limits, asJoined, false);
    for await (const [index, id, value] of members) {
      values[index] = value;
      await callback?.(id, value as never);
    }
    return values;
  }

  /**
   * As `iterate()`, but yields an `Entry` for each member. A member's failure is an entry too, and is not thrown.
   * @example for await (const { index, status } of result.entries()) console.log(files[index], status);
   */
  entries(options?: IterateOptions): AsyncIterableIterator<Entry<Item>> {
    return new ResultIterator(sourceOf(this), checkIterateOptions('entries', options), asEntry, false);
  }
}

export function handleOf(source: Source): AsyncResult {
  return source.isGroup ? new GroupResult(source) : new AsyncResult(source);
}
