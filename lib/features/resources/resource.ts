import { currentSide } from '../../api/app/side.js';
import { UsageError } from '../../shared/errors.js';
import { checkValue, is } from '../../shared/options/check.js';
import { SHUTDOWN_MS } from '../../shared/protocol/messages.js';
import { inContext, inFreshContext } from '../../shared/util/async-context.js';
import { currentWaiter } from '../../shared/util/task-context.js';
import { printable, report } from '../../shared/util/text.js';
import { real } from '../../shared/util/timers.js';
import type { CallSite } from '../loading/call-site.js';
import { runOf } from '../loading/reloads.js';
import type { ResourceHandles } from './handles.js';
import { Opening } from './opening.js';

/**
 * What `app.resource()` returns.
 * @example
 * const db = app.resource('db', () => connect(url), (client) => client.end());
 * const count = app.task('count', async () => (await db.get()).count());
 */
export interface Resource<Value> {
  /** The name that it was declared with, which must be unique in its app. */
  readonly name: string;
  /**
   * Gives this thread's value, and opens it at the first call. If opening fails, the waiting calls reject with that
   * error, and the next call tries again.
   * @example const client = await db.get();
   */
  get(): Promise<Value>;
  /**
   * For tests: makes `get()` give `value`, until you call the function that this returns. It holds on the calling
   * thread only, so use it in direct calls, in eager mode or with `threads: 0`. The stub is never closed.
   * @example t.after(db.stub({ count: async () => 42 }));
   */
  stub(value: Partial<Value>): () => void;
}

/** Something to be done before the thread ends. */
export interface Closable {
  readonly name: string;
  readonly owner: object | undefined;
  /** Never rejects. */
  close(): Promise<void>;
  /** Called when `close` has taken too long. */
  abandon?(): void;
}

/** This thread's resources that are open or opening, oldest first. One that finishes opening moves to the end. */
export const unclosed = new Set<Closable>();

/** Closes the newest first, since it may depend on an older one. With no `owner`, closes those of every app. */
export async function closeResources(owner?: object): Promise<void> {
  const left = (): Closable[] => [...unclosed].filter((each) => owner === undefined || each.owner === owner);
  if (left().length === 0) return;
  // In a task thread, `Shutdown` enforces the deadline.
  if (!currentSide().isProgram) return closeOneByOne(left);
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<void>((resolve) => {
    timer = real.setTimeout(() => resolve(giveUpOn(left())), SHUTDOWN_MS.drain);
  });
  await Promise.race([closeOneByOne(left), late]);
  real.clearTimeout(timer);
}

export function giveUpOn(late: readonly Closable[]): void {
  const names = late.map(({ name }) => JSON.stringify(name)).join(', ');
  process.stderr.write(
    printable(`lovage: These resources did not close within ${SHUTDOWN_MS.drain / 1000} s: ${names}.\n`),
  );
  for (const each of late) {
    unclosed.delete(each);
    each.abandon?.();
  }
}

async function closeOneByOne(left: () => Closable[]): Promise<void> {
  const closed = new Set<Closable>();
  for (;;) {
    // Each is closed only once, or two resources whose `close` reopens the other would loop for ever.
    const next = left().findLast((each) => !closed.has(each));
    if (next === undefined) return;
    closed.add(next);
    await next.close();
  }
}

/** Each resource's `open`, by its `get`. The cache counts that function as code of the tasks that use it. */
export const openers = new WeakMap<object, { readonly open: () => unknown; isStubbed(): boolean }>();

const namesByOwner = new WeakMap<object, Set<string>>();

export function createResource(
  owner: object,
  name: string,
  open: () => unknown,
  close: unknown,
  site: CallSite,
): Resource<unknown> {
  checkValue('app.resource', 'the name', name, is.name);
  checkValue(`Resource ${JSON.stringify(name)}`, 'the second argument, which opens it,', open, is.function);
  if (close !== undefined)
    checkValue(`Resource ${JSON.stringify(name)}`, 'the third argument, which closes it,', close, is.function);
  const names = namesByOwner.get(owner) ?? new Set();
  const run = runOf(site, owner, `resource ${name}`);
  if (names.has(name)) {
    throw new UsageError(
      `app.resource: this app has a resource named ${JSON.stringify(name)} already. Give each its own name.`,
    );
  }
  namesByOwner.set(owner, names.add(name));
  run?.whenReplaced(() => names.delete(name));
  const holder = new Holder(name, owner, open, (close ?? dispose) as (value: unknown) => unknown);
  const resource: Resource<unknown> = { name, get: () => holder.get(), stub: (value) => holder.stub(value) };
  openers.set(resource.get, { open, isStubbed: () => holder.isStubbed });
  return resource;
}

function dispose(value: unknown): unknown {
  const disposable = value as Partial<AsyncDisposable & Disposable> | undefined;
  return (disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose])?.call(value);
}

class Holder implements Closable {
  private value: Promise<unknown> | undefined = undefined;
  private opening: Opening | undefined = undefined;
  private closing: Promise<void> | undefined = undefined;
  private handles: ResourceHandles | undefined = undefined;
  private readonly stubs: { readonly value: unknown }[] = [];

  constructor(
    readonly name: string,
    readonly owner: object,
    private readonly opener: () => unknown,
    private readonly closer: (value: unknown) => unknown,
  ) {}

  /** Async, so that each caller has a promise of its own, in its own context. */
  async get(): Promise<unknown> {
    if (this.isStubbed) return this.stubs.at(-1)?.value;
    this.value ??= this.open();
    const value = this.opening?.isOver === false ? this.join(this.opening, this.value) : this.value;
    this.handles?.noteUse();
    return value;
  }

  get isStubbed(): boolean {
    return this.stubs.length > 0;
  }

  stub(value: unknown): () => void {
    const stub = { value };
    this.stubs.push(stub);
    return () => {
      if (this.stubs.includes(stub)) this.stubs.splice(this.stubs.indexOf(stub), 1);
    };
  }

  private join(opening: Opening, value: Promise<unknown>): Promise<unknown> {
    const waiter = currentWaiter();
    if (waiter instanceof Opening && !waiter.isOver && opening.waitsFor(waiter)) {
      throw new UsageError(
        `Resource ${JSON.stringify(waiter.name)} cannot open: it asks for ${JSON.stringify(this.name)}, which waits for it.\n` +
          'Open what both need as a resource of its own.',
      );
    }
    if (waiter === undefined) return value;
    return new Promise((resolve, reject) => {
      opening.add(waiter, reject);
      value.then(resolve, reject);
    });
  }

  /** Opens in a fresh context, so that the resource and its sockets and timers belong to no task or request. */
  private open(): Promise<unknown> {
    const opening = new Opening(this.name);
    this.opening = opening;
    // A task thread never keeps the program alive, and is told when to close.
    const handles = currentSide().watchHandles?.(() => opening.isCurrent);
    this.handles = handles;
    unclosed.add(this);
    const run = async (): Promise<unknown> => {
      try {
        // This await also ensures that `value` is set by the time that `opener` runs.
        await this.closing;
        const value = await this.opener();
        handles?.unrefAll();
        unclosed.delete(this);
        unclosed.add(this);
        return value;
      } catch (error) {
        handles?.abandon();
        unclosed.delete(this);
        this.value = this.handles = undefined;
        throw error;
      } finally {
        opening.end();
      }
    };
    return inFreshContext(undefined, () => opening.run(run));
  }

  async close(): Promise<void> {
    const { value: opening } = this;
    const [opened] = await Promise.allSettled([opening]);
    if (opened.status === 'fulfilled' && opening !== undefined && this.value === opening) {
      const { handles } = this;
      this.value = undefined;
      this.closing = inContext(undefined, async () => {
        handles?.refAll();
        try {
          await this.closer(opened.value);
        } catch (error) {
          report(`Resource ${JSON.stringify(this.name)} could not be closed.`, error);
        }
        handles?.abandon();
        if (this.value === undefined) unclosed.delete(this);
      });
    }
    await this.closing;
  }

  abandon(): void {
    this.handles?.abandon();
    this.value = this.closing = undefined;
  }
}
