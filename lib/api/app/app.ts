/// <reference lib="esnext.disposable" preserve="true" />

import { callSite } from '../../features/loading/call-site.js';
import { bundledIdOf } from '../../features/loading/hosted.js';
import { noteMainCalled } from '../../features/loading/main-calls.js';
import { runOf } from '../../features/loading/reloads.js';
import { createResource, type Resource } from '../../features/resources/resource.js';
import { registerErrorClass } from '../../shared/codec/error-classes.js';
import { checkOptions, checkValue, is, rule } from '../../shared/options/check.js';
import type { AppConfig, Conf } from '../../shared/options/config.js';
import type { InputsOf, OutputsOf, SchemaOption, StandardSchema } from '../../shared/options/schema.js';
import { type ConfigChanges, Settings } from '../../shared/options/settings.js';
import {
  type AllTaskOptions,
  checkTaskOptions,
  type ErrorClass,
  type TaskOptions,
} from '../../shared/options/task-options.js';
import type { TaskSelf } from '../../shared/runtime/self.js';
import { type Confirmation, confirmation } from '../../shared/util/confirmation.js';
import { addApp } from '../canvas/apps.js';
import { toCanvas } from '../canvas/canvas.js';
import { launchers, signature } from '../canvas/compose.js';
import type { Body } from '../canvas/definition.js';
import type { signature as typedSignature } from '../canvas/index.js';
import type { AnySignature, InOf, OutOf, ParamsOf, ReturnOf, ValueOf, Widened } from '../canvas/infer.js';
import { type Stamps, toStamps } from '../canvas/stamps.js';
import type { CallOptions, Complete } from '../canvas/types.js';
import { type AsyncResult, handleOf, revokeRules } from '../result/async-result.js';
import type { RevokeOptions } from '../result/source.js';
import { AppCore } from './app-core.js';
import { type CarryOptions, carry, type Storage, type StoreOf } from './carry.js';
import { type CloseOptions, close } from './close.js';
import type { Schedule } from './crontab.js';
import { AppEmitter } from './emitter.js';
import type { DeadLetter, Inspection } from './inspection.js';
import { type PeriodicOptions, type PeriodicTask, periodicRules } from './periodic.js';
import { type Build, type PipelineOptions, type PipelineTask, pipelineMaker } from './pipeline.js';
import type { RecordedCalls } from './recorded-call.js';
import type { AnyClass, ClassOptions } from './register-class.js';
import { type Shared, share } from './share.js';
import { currentSide, isImportedForTasks, type WorkerContext } from './side.js';
import { type AppStatus, type RoomOptions, roomRules } from './status.js';
import { createTask, type Task } from './task.js';

type SelfIf<Bind> = [Bind] extends [true] ? [self: TaskSelf] : [];
type BodyOf<Bind, Params extends unknown[], Returned> = [Bind] extends [true]
  ? (self: TaskSelf, ...args: Params) => Returned
  : (...args: Params) => Returned;

const errorClass = rule(
  'a class that extends Error',
  (value) => typeof value === 'function' && (value === Error || value.prototype instanceof Error),
);

/** Checks the arguments that follow a task's name. The options may be left out. */
function definitionArguments(
  kind: string,
  name: string,
  second: unknown,
  third: unknown,
): [where: string, AllTaskOptions, Body] {
  const where = `${kind} ${JSON.stringify(name)}`;
  const [options, body] = third === undefined && typeof second === 'function' ? [undefined, second] : [second, third];
  const checked = checkTaskOptions(where, options);
  checkValue(where, 'the last argument', body, is.function);
  return [where, checked, body as Body];
}

/**
 * What `createApp()` returns. It emits the events in `AppEvents`.
 *
 * A task on a thread cannot call `inspect`, `status`, `room`, `deadLetters`, `pause`, `resume`, `purge` or `broadcast`,
 * and no task can call `idle` or `close`. They fail with a `UsageError`.
 * @example
 * const app = createApp();
 * const add = app.task('add', (x: number, y: number) => x + y);
 */
export class App extends AppEmitter {
  /** The settings in force. */
  readonly conf: Conf;
  readonly #settings: Settings;
  readonly #core: AppCore;

  constructor(config?: AppConfig) {
    super();
    this.#settings = new Settings(config, config?.broker && currentSide().workerOverrides);
    this.conf = this.#settings.conf;
    this.#core = new AppCore(this.conf, this);
    launchers.set(this, this.#core);
    addApp(this.#core);
  }

  /**
   * Defines a task: a named function that can run on a thread. It may be sync or async, and may be a generator or
   * return one. Each name can be used once. Call this at the top level of a module, as docs/loading.md explains. The
   * options are `TaskOptions` and `schema`.
   *
   * **If the module's top level fails in a thread**, tasks of other modules go on.
   *
   * - If it throws, the module's waiting tasks fail with that error, to which `autoretryFor` applies. If it exits or
   *   passes the heap limit, they fail with `WorkerLostError`. A retry or a later call gets a fresh thread.
   * - If another thread has loaded the module, that one runs the tasks, with the warning `LOVAGE_FEWER_THREADS`. A new
   *   thread is tried after 1 s, and then at gaps that double up to a minute.
   * - If it awaits something that nothing could settle, the tasks fail after 1 s with a `UsageError`. If it is only
   *   slow, they wait until you revoke them, with the warning `LOVAGE_SLOW_IMPORT` after 10 s.
   * - Node never reloads a module that has failed. So when a task fails with the error of an `import()`, its thread is
   *   replaced, at most once a second. Lovage misses such an error if the task catches it, or if the module throws it
   *   after an `await`.
   *
   * **If files change while the program runs**, a new thread still runs the program's version of your JavaScript and
   * JSON, even after a file was deleted or a `current` link was switched. In a large program, Lovage reads that version
   * once the event loop is free.
   *
   * - Some files cannot be kept: TypeScript; any file under tsx, jest, vitest, `--import` or `--require`; an installed
   *   package; a file over 1 MiB or imported lazily; CommonJS that an ES module imports; and any file where CommonJS
   *   requires an ES module. If one of these changes, the thread runs the new code of all files, with the warning
   *   `LOVAGE_FILE_CHANGED`.
   * - Lovage does not notice changes to a file named by a computed specifier or a `paths` alias, to what a lazily
   *   imported file imports, or to a package's dependencies, nor changes from before the first task was defined.
   * - A module that you load again, with a new query, after `delete require.cache[path]` or after `resetModules()`,
   *   gives new tasks with the new code. An edited helper is new only if it was loaded again too. The old app keeps the
   *   old code, and its threads until you close it.
   * - When the dev server of Next.js or Vite runs a module again, its tasks, periodic tasks, resources, classes and
   *   stores replace the old ones. Threads with the old code finish their tasks and end. A replaced app stays open for
   *   requests that still use it, and its threads end after a second of idleness. See docs/toolchains.md for when to
   *   restart.
   * @example const resize = app.task('resize', { timeLimit: '30s' }, (path: string, width: number) => ...)
   */
  task<Fn extends CallableFunction>(name: string, fn: Fn): Task<ParamsOf<Fn>, ReturnOf<Fn>>;
  task<
    const Schemas extends readonly StandardSchema[],
    Returned = unknown,
    Seen = unknown,
    Bind extends boolean = false,
  >(
    name: string,
    options: TaskOptions<Seen, NoInfer<InputsOf<Schemas>>> & SchemaOption<Schemas> & { bind?: Bind | undefined },
    fn: BodyOf<Bind, OutputsOf<Schemas>, Returned>,
  ): Task<InputsOf<Schemas>, Returned, SelfIf<Bind>, OutputsOf<Schemas>>;
  // With `never`, a parameter such as `width = 8` takes the type of its default. `Seen` is separate from `Returned`
  // because the compiler types the hooks first, and would fix `Returned` before it has read the function.
  task<Params extends unknown[] = never[], Returned = unknown, Seen = unknown>(
    name: string,
    options: TaskOptions<Seen> & { bind: true; schema?: undefined },
    fn: (self: TaskSelf, ...args: Params) => Returned,
  ): Task<Widened<Params>, Returned, [self: TaskSelf]>;
  task<Fn extends CallableFunction, Bind extends boolean = false>(
    name: string,
    options: TaskOptions<NoInfer<ValueOf<ReturnOf<Fn>>>, NoInfer<ParamsOf<Fn>>> & {
      bind?: [Bind] extends [true] ? false | undefined : Bind | undefined;
      schema?: undefined;
    },
    fn: Fn,
  ): Task<ParamsOf<Fn>, ReturnOf<Fn>>;
  task(name: string, second: unknown, third?: unknown): unknown {
    checkValue('app.task', 'the name', name, is.name);
    const [, options, body] = definitionArguments('Task', name, second, third);
    const site = callSite(App.prototype.task);
    return createTask(name, body, (holder) => this.#core.tasks.define(name, options, holder, site));
  }

  /**
   * Defines a task that spreads a pipeline from `lovage/pipeline` over the threads. See docs/pipelines.md.
   *
   * - `build` may be async. Each thread calls it once for each call of the task.
   * - The task hands out parts and merges their results, and holds no slot while it waits. The parts are calls of a
   *   second task, `<name>.part`, which events and the monitor show.
   * - Its progress moves when a part ends: as a rule within a second, and within eight where there are very many keys
   *   to merge. A file that cannot be cut counts only once it is done.
   * - On a broker, all workers must see the output's folder, like the input, under the same path. A call has twice as
   *   many parts under way as its own worker has slots, and `for await` gets the items only when all are done.
   * @example const total = app.pipeline('total', (end: number) => range(end).map(collatzSteps).sum());
   */
  pipeline<Params extends unknown[], Value>(name: string, build: Build<Params, Value>): PipelineTask<Params, Value>;
  pipeline<Params extends unknown[], Value, Seen = unknown>(
    name: string,
    options: PipelineOptions<Seen, NoInfer<Params>>,
    build: Build<Params, Value>,
  ): PipelineTask<Params, Value>;
  pipeline(name: string, second: unknown, third?: unknown): unknown {
    checkValue('app.pipeline', 'the name', name, is.name);
    const [where, options, build] = definitionArguments('Pipeline', name, second, third);
    const site = callSite(App.prototype.pipeline);
    const core = this.#core;
    return pipelineMaker(where)(name, options, build, {
      conf: this.conf,
      define: (name, options, body, extras) =>
        createTask(name, body, (holder) => core.tasks.define(name, options, holder, site, extras)),
      slotsOf: (queue) => core.runner.slotsOf(queue),
    });
  }

  /**
   * Runs `fn` in the main program only. In threads, child processes and `lovage worker`, it skips `fn` and resolves to
   * `undefined`. docs/loading.md says what belongs in it. Outside it, `readFileSync(0)` in a thread gets nothing or
   * waits for the terminal, with no warning.
   * @example await app.main(async () => console.log(await add.delay(2, 3)));
   */
  async main<Value>(fn: () => Value): Promise<Awaited<Value> | undefined> {
    checkValue('app.main', 'the argument', fn, is.function);
    noteMainCalled();
    return isImportedForTasks() ? undefined : await fn();
  }

  /**
   * Runs `fn` in `lovage worker` only, on its main thread, once the worker takes tasks. This call does not wait for
   * `fn`. If `fn` fails, the worker finishes its running tasks and exits with 1.
   * @example app.worker(() => createServer(answerHealthCheck).listen(8080));
   */
  async worker(fn: (context: WorkerContext) => unknown): Promise<void> {
    checkValue('app.worker', 'the argument', fn, is.function);
    currentSide().runInWorker?.(fn);
  }

  /**
   * Runs `compute` once, in the program, and gives a frozen copy of its value there and in every thread and child
   * process. An async function gives a promise, which you can await at the top level or in a task. See docs/scripts.md.
   *
   * - The value must be data, and is frozen as by `share()`. For a connection or a parser, use `resource()`.
   * - Declare it at the top level, above `app.main()`, in a module that the program imports. In a module that is
   *   preloaded with `--import` or `--require`, each thread would compute its own.
   * - If `compute` throws or rejects, threads get the same error.
   * - `compute` cannot start tasks of the same app or module, since their threads may be waiting for its value.
   * - A cached task that reads a constant runs again when the value changes.
   * - On a broker each `lovage worker` computes its own value, and sees the arguments after `--`, as in
   *   `lovage worker job.js -- --from old`. Pass what the submitter decides as an argument of the task.
   * @example const folder = app.constant('folder', () => mkdtempSync(join(tmpdir(), 'job-')));
   */
  constant<Value>(name: string, compute: () => PromiseLike<Value>): Promise<Value>;
  constant<Value>(name: string, compute: () => Value): Value;
  constant(name: string, compute: () => unknown): unknown {
    return this.#core.constants.declare(name, compute, callSite(App.prototype.constant));
  }

  /**
   * Changes the settings that `createApp()` was given, except `taskDefaults`, `include`, `cache` and `broker`. Each
   * setting replaces the old one whole. A change throws a `UsageError` while work is pending, and once a thread has
   * started.
   * @example app.configure({ threads: Number(values.jobs) })
   */
  configure(changes: ConfigChanges): void {
    const { runner } = this.#core;
    if (this.#settings.change(changes, () => runner.checkConfigurable())) runner.configured();
  }

  /**
   * Starts every thread, and has each import the tasks of its queues, so that the first call is quick. It rejects if a
   * thread cannot load a task. It runs no task and opens no resource. It does nothing in eager mode, or in a program
   * that only submits to a broker.
   * @example await app.warmUp(); server.listen(3000);
   */
  async warmUp(): Promise<void> {
    const { constants, tasks, runner } = this.#core;
    constants.refuseWorkFromConstant(tasks);
    await runner.warmUp();
  }

  /**
   * Makes a signature as `signature()` does, and looks task names up in this app.
   * @example app.signature('add', { args: [2, 3] })
   */
  readonly signature = ((from: unknown, options?: object): unknown =>
    signature(from, { ...options, app: this })) as typeof typedSignature;

  /**
   * Starts a task by its name. On a broker, this process need not define the task.
   * @example await app.sendTask<number>('add', [2, 3])
   */
  sendTask<Value = unknown>(name: string, args?: readonly unknown[], options?: CallOptions): AsyncResult<Value> {
    checkValue('sendTask', 'the name', name, is.name);
    return signature(name, { app: this }).applyAsync(args, options) as AsyncResult<Value>;
  }

  /**
   * Finds the result of a task, group or workflow by its id, from inside a task too.
   *
   * - It throws `ResultNotFoundError` for an unknown id, after `forget()`, and once a finished workflow has passed
   *   `resultExpires`, `resultCacheMax` or `resultCacheBytes`.
   * - On a broker it finds the work of any process, and returns a `GroupResult` for any id. That reads as `PENDING`
   *   until it is loaded, and rejects with `ResultNotFoundError` if the id is unknown.
   * @example await app.asyncResult<number>(id)
   */
  asyncResult<Value = unknown>(id: string): AsyncResult<Value> {
    checkValue('asyncResult', 'the id', id, is.name);
    return handleOf(this.#core.runner.find(id)) as AsyncResult<Value>;
  }

  /**
   * Cancels work by its id, as `result.revoke()` does. If several results have the id, it revokes them all.
   * @example app.revoke(id, { terminate: true })
   */
  revoke(id: string, options: RevokeOptions = {}): Confirmation {
    checkValue('revoke', 'the id', id, is.name);
    checkOptions('revoke', options, revokeRules);
    return this.#core.runner.findAll(id).revoke(options) ?? confirmation();
  }

  /**
   * Revokes every unfinished task that has one of these stamps, and all that it started. A list, here or in a task's
   * stamp, matches by any of its values. See docs/stamps.md.
   *
   * - A stamped link of a task that does not match is left alone.
   * - If a lazy group or map has the stamp as a whole, its source is closed. On a broker that needs the whole canvas to
   *   have the stamp.
   * - If only some members have the stamp, or only a lazy group nested in it, those members are revoked as they are
   *   read. After 100,000 in a row, the whole group is. Under `iterate()` or `entries()`, members that have not been
   *   read are not revoked.
   * - It takes time in proportion to the unfinished workflows, and works inside a task too. On a broker it reaches the
   *   workflows of every process, a few round trips later.
   * @example app.revokeByStampedHeaders({ user: 'ann' }, { terminate: true })
   */
  revokeByStampedHeaders(stamps: Stamps, options: RevokeOptions = {}): void {
    const where = 'revokeByStampedHeaders';
    checkOptions(where, options, revokeRules);
    this.#core.revokeStamped(toStamps(where, stamps), options);
  }

  /**
   * Makes `instanceof` work for errors of this class after they cross a thread, as it does for JavaScript's and
   * Lovage's own. Any other error arrives as an instance of its nearest known base class. Call it at the top level of
   * the tasks' module. The constructor does not run again, so for `#private` fields use `registerClass()` with `encode`
   * and `decode`.
   *
   * An error always arrives, registered or not. A field that cannot be copied, is nested too deeply or passes a
   * broker's `maxPayload` is left out. A `name`, `message` or `stack` with no string form arrives as a description.
   * @example app.registerError(ValidationError)
   */
  registerError<Class extends ErrorClass>(Class: Class): Class {
    checkValue('registerError', 'the argument', Class, errorClass);
    registerErrorClass(Class, bundledIdOf(callSite(App.prototype.registerError).calls[0]?.url));
    return Class;
  }

  /**
   * Lets instances keep their class, at any depth, in arguments, results and errors. See docs/data.md.
   *
   * - If only one side has registered the class, the task or the `await` fails with a `SerializationError`.
   * - Cycles through fields are kept. A cycle through the data of `encode`, or through a subclass of `Map`, `Set`,
   *   `Array` or `Date`, is refused.
   * - An error whose class is missing, or whose `decode` throws, arrives as its nearest known base class.
   * - Events, hooks and a broker's coordinator do not need the class. Without it they get a stand-in with the same
   *   data.
   * @example
   * app.registerClass(Point);
   * app.registerClass(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) });
   */
  registerClass<Class extends AnyClass, Data = unknown>(
    Class: Class,
    options?: ClassOptions<Class['prototype'], Data>,
  ): Class {
    const site = callSite(App.prototype.registerClass);
    const run = runOf(site, this.#core, `class ${Class?.name}`);
    this.#core.classes.register(Class, options as ClassOptions | undefined, site);
    run?.whenReplaced(() => this.#core.classes.release(Class));
    return Class;
  }

  /**
   * Declares something that each thread opens for itself, such as a database or a model. See docs/programs.md.
   *
   * - `open` runs once in each thread, at the first `get()`, outside any request's async context.
   * - `close` runs when the thread ends in good order: at `app.close()`, for `maxTasksPerThread` or `idleTimeout`, and
   *   at the program's natural exit. Without it, the value's `Symbol.asyncDispose` or `Symbol.dispose` is called. It
   *   does not run at `process.exit()`, at `close({ force: true })` on threads, or in a thread that crashes or is
   *   killed.
   * - The latest resource to open closes first, so one may `get()` another. A thread has 3 s to close them all. A
   *   `close` that throws or takes longer is reported on stderr.
   * - `open` may await tasks that do not need the resource. Tasks that wait for it give up their slots meanwhile.
   * - If `open` waits for a task that needs the resource, however indirectly, that is a deadlock. The task's `get()`
   *   rejects with a `UsageError`, about a second after all other work that `open` started has ended or is stuck too. A
   *   deadlock through a broker is not detected.
   * - Calling `then()` or `catch()` on a result counts as waiting for it. So if `open` starts a warm-up task, and
   *   `open` or its task then waits over a second for something else, start the warm-up with a bare `delay()`.
   * - An open resource does not keep the program alive. On the main thread, Lovage unreferences the timers, servers and
   *   sockets that `open` made. The program stays alive while a task runs. Outside a task, it waits only 10 s for a
   *   socket's reply, so put longer queries in a task. A socket that a pool opens later does keep the program alive,
   *   until you call `app.close()`.
   * @example const db = app.resource('db', () => connect(url), (client) => client.end());
   */
  resource<Value>(
    name: string,
    open: () => Value,
    close?: (value: Awaited<Value>) => unknown,
  ): Resource<Awaited<Value>> {
    const site = callSite(App.prototype.resource);
    return createResource(this.#core, name, open, close, site) as Resource<Awaited<Value>>;
  }

  /**
   * Gives a frozen copy of large data. Pass it as an argument, or anywhere inside one, and each thread receives it only
   * once. See docs/programs.md.
   *
   * - The tasks of a thread get the same object. Changing an object, array, `Map`, `Set` or `Date` in it throws a
   *   `TypeError`, or in sloppy mode may do nothing. The bytes of a typed array, and what a class's `decode` makes, are
   *   not frozen, so do not change them.
   * - A task can pass it on, or make one and return it to the next step. Shared values nest up to 100 deep.
   * - On a broker it is stored once with each workflow, and counts against `maxPayload`. Each worker reads it once, and
   *   keeps it for 30 s after its last job. One that a task returns is stored with each job that gets it.
   * @example await group(orders.map((order) => price.s(order, prices))).delay() // prices = app.share(table)
   */
  share<Value extends object>(value: Value): Shared<Value> {
    return share(value) as Shared<Value>;
  }

  /**
   * Runs each task with a copy of the `AsyncLocalStorage` store that its caller had, and returns `storage`. Call it at
   * the top level of the tasks' module, or of one that it imports.
   *
   * - The store goes through chains, groups, links, retries, replacements and brokers. A task's children get the store
   *   that it has when it starts them.
   * - A store that cannot be sent makes the call throw a `SerializationError`.
   * - A task whose thread has not run this `carry()` fails with a `UsageError`, so on a broker deploy the workers
   *   first.
   * @example const requests = app.carry(new AsyncLocalStorage<{ id: string }>());
   */
  carry<Carried extends Storage<unknown>, Data = StoreOf<Carried>>(
    storage: Carried,
    options?: CarryOptions<StoreOf<Carried>, Data>,
  ): Carried {
    const site = callSite(App.prototype.carry);
    carry(this.#core, this.#core.ensureCarriers(), storage, options as CarryOptions | undefined, site);
    return storage;
  }

  /**
   * Runs a task once in each live thread, and gives their values.
   *
   * - It takes no slot, and goes ahead of waiting work, rate limits and `pause()`. A thread that is in synchronous code
   *   runs it when that returns. A retry stays in its thread.
   * - It waits for every thread, and then rejects if the task failed in one. A thread that ends first gives no value.
   * - It starts no thread, and later threads do not run it. With no live thread it gives `[]`.
   * - It reaches the threads of all queues, or with `signature.set({ queue })` those that serve that queue.
   * - In eager mode or with `threads: 0`, it runs once, on the calling thread.
   * - On a broker it reaches each worker that defines the task. A worker that dies meanwhile is left out, or fails the
   *   broadcast if it had begun.
   * @example await app.broadcast(clearCache.s())
   */
  async broadcast<S extends AnySignature>(signature: S & Complete<InOf<S>>): Promise<OutOf<S>[]> {
    return this.#core.runner.broadcast(signature) as Promise<OutOf<S>[]>;
  }

  /**
   * Runs a task or canvas on a schedule. It does nothing in a thread, so you can call it at the top level. See
   * docs/schedules.md.
   *
   * - If several runs fall due while the process is blocked or asleep, only one starts.
   * - On a broker, every process that adds the schedule competes for each run, and one wins. Intervals count from the
   *   Unix epoch.
   * @example app.addPeriodicTask('30s', poll.s())
   */
  addPeriodicTask(schedule: Schedule, signature: AnySignature, options: PeriodicOptions = {}): PeriodicTask {
    const canvas = toCanvas('addPeriodicTask', signature).clone();
    checkOptions('addPeriodicTask', options, periodicRules);
    const periodic = this.#core.runner.addPeriodic(
      options.name ?? `${canvas} at ${schedule}`,
      schedule,
      canvas,
      options,
    );
    runOf(callSite(App.prototype.addPeriodicTask), this.#core, periodic.name)?.whenReplaced(() => periodic.cancel());
    return periodic;
  }

  /**
   * Gives a snapshot of the app's tasks, totals and threads. On a broker it covers what this process submitted.
   * @example console.table(app.inspect().queues)
   */
  inspect(): Inspection {
    return this.#core.runner.inspect();
  }

  /**
   * Gives the workers that are alive, and how many tasks wait and run in each queue. Without a broker it takes time in
   * proportion to the tasks that wait.
   *
   * On a broker it covers the whole cluster, and rejects with `BrokerError` after `connectTimeout` if Redis is out of
   * reach.
   *
   * - A submission counts as soon as Redis has it, even with no worker alive. Starts and ends show about 30 ms later,
   *   or in a large workflow a second later for each 200,000 tasks.
   * - A workflow's counts are not updated while a worker of an earlier release coordinates it.
   * - With no worker alive, tasks of one submission with different countdowns may count as `waiting` up to a tenth of
   *   their countdown late.
   * @example const isServed = (await app.status()).queues.default.workers > 0;
   */
  async status(): Promise<AppStatus> {
    return this.#core.runner.status();
  }

  /**
   * Resolves when fewer than `below` tasks are waiting. See docs/production.md.
   *
   * - Callers in one process are let through in order, and no more at once than there are free places. Nothing is
   *   reserved, so several processes, or a caller that submits a group, can go past `below`.
   * - On a broker it counts the whole cluster, and each call is a round trip.
   * @example for await (const line of lines) { await app.room({ below: 1000 }); index.delay(line); }
   */
  async room(options: RoomOptions): Promise<void> {
    checkOptions('app.room', options, roomRules);
    checkValue('app.room', 'option "below"', options?.below, roomRules.below);
    await this.#core.runner.room(options);
  }

  /**
   * Lists the latest tasks that failed for good, oldest first. It is empty unless you set `deadLetterMax`. On a broker,
   * the submitter and the coordinating worker each list the failure.
   * @example for (const { signature } of app.deadLetters()) signature.delay();
   */
  deadLetters(): DeadLetter[] {
    return this.#core.runner.deadLetters();
  }

  /**
   * For tests: gives an array that gains each call as it becomes ready, and each retry, until you dispose of it. It
   * does not see calls that go to a broker.
   * @example
   * using calls = app.recordCalls();
   * await signUp('ann');
   * assert.deepEqual(calls, [{ name: 'sendMail', args: ['ann'], countdown: 60 }]);
   */
  recordCalls(): RecordedCalls {
    return this.#core.runner.recordCalls();
  }

  /**
   * Stops a queue from starting tasks, or all queues if you name none. Running tasks go on. On a broker it holds for
   * all workers.
   * @example app.pause('reports')
   */
  pause(queue?: string): Confirmation {
    return confirmation(this.#core.runner.setPaused(queue, true));
  }

  /**
   * Lets a paused queue start tasks again, or all queues if you name none.
   * @example app.resume('reports')
   */
  resume(queue?: string): Confirmation {
    return confirmation(this.#core.runner.setPaused(queue, false));
  }

  /**
   * Revokes every task that has not started, and returns how many there were.
   *
   * - Running tasks finish, and can still retry, fire their links and start children.
   * - A loop over a lazy source then throws `TaskRevokedError`.
   * - On a broker it revokes each workflow that this process submitted, and counts the tasks that no worker had
   *   claimed.
   * @example console.log(`${app.purge()} tasks dropped`)
   */
  purge(): number {
    return this.#core.runner.purge();
  }

  /**
   * Resolves when no task is queued, scheduled or running. Periodic tasks that are not due do not count.
   *
   * - A task that was told to stop counts until it ends, or until its `terminateGrace` is over.
   * - The work of an iterator that nobody is reading counts for only one second.
   * - On a broker it covers what this process submitted.
   * @example await app.idle()
   */
  async idle(): Promise<void> {
    await this.#core.runner.idle();
  }

  /**
   * Shuts the app down. It refuses new work with `AppClosedError`, cancels periodic tasks, resumes paused queues, waits
   * as `idle()` does, and ends the threads. A script need not call it.
   *
   * - A thread ends as a program does. It gets up to 3 s for its pending writes, emits `beforeExit`, and has 1 s more
   *   for its `exit` handlers. Threads also end this way when the program runs out of work.
   * - Timers, sockets and servers get only 250 ms after the last write, so a logger that buffers for longer must flush
   *   in an `exit` handler. Lovage does that for pino. Output to `console`, `stdout` and `stderr` always arrives.
   * - With `force`, at `process.exit()` in the program, and in a thread whose `ThreadState` is `tainted`, nothing is
   *   waited for. The `exit` handlers get 100 ms, unless a task keeps the thread busy.
   * - A thread that is blocked past those times is killed, without its `exit` handlers.
   * - On a broker it waits for this process's writes to Redis and for the results that it awaits, which also keep a
   *   process alive. It revokes nothing that Redis has accepted, even with `force`.
   * @example await app.close({ force: true })
   */
  async close(options: CloseOptions = {}): Promise<void> {
    await close(this.#core.runner, options);
  }

  /**
   * Closes the app at the end of a block with `await using`.
   * @example await using app = createApp();
   */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/**
 * Makes an app, which holds tasks and the threads that run them. The process exits by itself when no work is left.
 * @example const app = createApp({ threads: 4 });
 */
export function createApp(config?: AppConfig): App {
  return new App(config);
}
