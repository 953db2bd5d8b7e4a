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
  id: string;
  state: TaskState;
}

export const revokeRules: Rules<RevokeOptions> = { terminate: is.boolean, reason: is.anything };

/** Assigned inside the class, which alone can read its private field. */
let readSource: typeof sourceOf;

export function sourceOf(result: AsyncResult<unknown, unknown>): Source {
  return readSource(result);
}

/**
 * The handle of a task or workflow. Await it for the value.
 * @example
 * const result = add.delay(2, 3);
 * console.log(result.id, result.state, await result);
 */
export class AsyncResult<Value = unknown, Item = Value | ElementOf<Value>> implements PromiseLike<Value> {
  readonly #source: Source;

  static {
    readSource = (result) => result.#source;
  }

  /** Handles come from `delay()`, `applyAsync()` and `app.asyncResult(id)`. */
  constructor(source: Source) {
    this.#source = source;
  }

  /** For a chain or chord, the id of its last step. */
  get id(): string {
    return this.#source.id;
  }

  get state(): TaskState {
    return this.#source.state;
  }

  /** The value after a success, the error after a failure, and until then the latest `meta`. */
  get result(): Value | Error | undefined {
    if (this.#source.status > Status.Success) this.#source.observe();
    return this.#source.info(false) as Value | Error | undefined;
  }

  /** As `result`, except that a generator task keeps the latest value that it yielded here. */
  get info(): unknown {
    return this.#source.info(true);
  }

  /** The stack of the error, after a failure. */
  get traceback(): string | null {
    return this.#source.error?.stack ?? null;
  }

  /** The step before this one, or the task that started its workflow. */
  get parent(): AsyncResult | null {
    const [parent] = this.#source.relatives('parent');
    return parent ? handleOf(parent) : null;
  }

  /** The results that this task started, was replaced by or leads to. For a group, its members. */
  get children(): AsyncResult[] {
    return this.#source.relatives('children').map(handleOf);
  }

  /** The first step of the outermost workflow. */
  get root(): AsyncResult {
    return handleOf(this.#source.relatives('root')[0]);
  }

  ready(): boolean {
    return this.#source.ready;
  }

  successful(): boolean {
    return this.#source.status === Status.Success;
  }

  failed(): boolean {
    return this.#source.status === Status.Failure;
  }

  /** The id of every task that this result stands for, with all that those tasks started. */
  ids(): string[] {
    return this.#source.ids();
  }

  /**
   * Waits for the value.
   * @example await result.get({ timeout: '5s' })
   */
  get(options?: GetOptions & { propagate?: true | undefined }): Promise<Value>;
  get(options: GetOptions): Promise<Value | Error>;
  get(options?: GetOptions): Promise<unknown> {
    if (options === undefined) return outcomeOf(this.#source);
    checkOptions('get', options, getRules);
    return waitFor(this.#source, options);
  }

  // biome-ignore lint/suspicious/noThenProperty: a result is awaitable by design
  then<Next = Value, Recovered = never>(
    onValue?: ((value: Value) => Next | PromiseLike<Next>) | null,
    onError?: ((error: Error) => Recovered | PromiseLike<Recovered>) | null,
  ): Promise<Next | Recovered> {
    return (outcomeOf(this.#source) as Promise<Value>).then(onValue, onError);
  }

  catch<Recovered = never>(
    onError?: ((error: Error) => Recovered | PromiseLike<Recovered>) | null,
  ): Promise<Value | Recovered> {
    return this.then(undefined, onError);
  }

  finally(onSettled?: (() => void) | null): Promise<Value> {
    return this.get().finally(onSettled);
  }

  /**
   * Watches a group's values as they finish, or what a generator task yields. Leaving the loop stops nothing.
   * @example for await (const value of result.iterate()) console.log(value);
   */
  iterate(options?: IterateOptions & { propagate?: true | undefined }): AsyncIterableIterator<Item>;
  iterate(options: IterateOptions): AsyncIterableIterator<Item | Error>;
  iterate(options?: IterateOptions): AsyncIterableIterator<unknown> {
    return new ResultIterator(this.#source, checkIterateOptions('iterate', options), asValue, false);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Item> {
    return this.iterate();
  }

  /**
   * Cancels all that this result stands for, and what waits on it. Awaited, it resolves once none of its tasks can
   * start. It does not wait for running tasks to end.
   * @example result.revoke({ terminate: true })
   */
  revoke(options: RevokeOptions = {}): Confirmation {
    checkOptions('revoke', options, revokeRules);
    return this.#source.revoke(options) ?? confirmation();
  }

  /**
   * Runs a failed or revoked result again from where it stopped, and gives a new result. Tasks that succeeded do not
   * run again. A second call joins the first retry, or if that has failed too, goes on from it; so read the new `id`
   * after `accepted()`. The new result rejects with `NotRetryableError` if this one cannot be retried.
   * @example const value = await result.catch(() => result.retry());
   */
  retry(): AsyncResult<Value, Item> {
    return handleOf(this.#source.retry({ id: newId() })) as AsyncResult<Value, Item>;
  }

  /**
   * The counts of its tasks by state, the latest progress, and the task that failed. On a broker it reads them afresh.
   * @example const { counts, failure } = await app.asyncResult(id).summary();
   */
  async summary(): Promise<Summary> {
    const source = this.#source;
    await source.refresh();
    // This counts as reading a failure, and keeps no process alive.
    if (source.status > Status.Success) source.observe(Promise.resolve());
    return source.summary();
  }

  /** Stops the app from finding this result by id. This handle still works. */
  forget(): void {
    this.#source.forget();
  }

  /** On a broker, reads the state afresh. In one process it is always fresh. */
  refresh(): Promise<void> {
    return this.#source.refresh();
  }

  /** On a broker, resolves once the work is stored. In one process it resolves at once. */
  accepted(): Promise<void> {
    return this.#source.accepted();
  }

  /** A Mermaid flowchart of the workflow, with each task's state. */
  toMermaid(): string {
    return toMermaid(this.#source.outline());
  }

  toJSON(): ResultJSON {
    return { id: this.id, state: this.state };
  }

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
  /** Called as each member finishes, with its id and value, as in Celery. */
  callback?: ((id: string, value: Value) => unknown) | undefined;
}

const joinRules: Rules<JoinOptions<unknown>> = { ...waitRules, callback: is.function };

/**
 * The handle of a group. Awaited, it gives the members' values in order.
 * @example
 * const result = group(add.s(1, 1), add.s(2, 2)).delay();
 * for await (const value of result) console.log(value, result.completedCount());
 */
export class GroupResult<List = unknown[], Item = ElementOf<List>> extends AsyncResult<List, Item> {
  #results: AsyncResult[] | undefined;

  /** A handle for each member. A lazy group has those that it has read so far. */
  get results(): Handles<List> {
    const source = sourceOf(this);
    if (this.#results?.length !== source.counts('members').total) {
      this.#results = source.relatives('members').map(handleOf);
    }
    return this.#results as never;
  }

  override retry(): GroupResult<List, Item> {
    return super.retry() as GroupResult<List, Item>;
  }

  /** How many members have succeeded. */
  completedCount(): number {
    return sourceOf(this).counts('members').succeeded;
  }

  /** With `propagate: false` it waits for every member, and each failure's error stands in its place. */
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
   * As `get()`, with a callback for each member.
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
   * As `iterate()`, with each member's index, id and status. A failure is an entry, not a throw.
   * @example for await (const { index, status } of result.entries()) console.log(files[index], status);
   */
  entries(options?: IterateOptions): AsyncIterableIterator<Entry<Item>> {
    return new ResultIterator(sourceOf(this), checkIterateOptions('entries', options), asEntry, false);
  }
}

export function handleOf(source: Source): AsyncResult {
  return source.isGroup ? new GroupResult(source) : new AsyncResult(source);
}
