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
 * Holds tasks and runs them. `createApp()` makes one. It emits the events in `AppEvents`.
 * @example
 * const app = createApp();
 * const add = app.task('add', (x: number, y: number) => x + y);
 */
export class App extends AppEmitter {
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
   * Defines a task. Do it at the top level of a module, which threads import to find it.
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
   * Defines a task that spreads a pipeline from `lovage/pipeline` over the threads. Each thread calls `build` once
   * for each call, with the same arguments.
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
   * Runs `fn` in the main program only. In the threads that import the same file, it resolves to `undefined`.
   * @example await app.main(async () => console.log(await add.delay(2, 3)));
   */
  async main<Value>(fn: () => Value): Promise<Awaited<Value> | undefined> {
    checkValue('app.main', 'the argument', fn, is.function);
    noteMainCalled();
    return isImportedForTasks() ? undefined : await fn();
  }

  /**
   * Runs `fn` in `lovage worker` only, on its main thread, once the worker takes tasks. It is the place for a health or
   * metrics server. This call does not wait for `fn`. If `fn` fails, the worker stops, with the exit code 1.
   * @example app.worker(() => createServer(answerHealthCheck).listen(8080));
   */
  async worker(fn: (context: WorkerContext) => unknown): Promise<void> {
    checkValue('app.worker', 'the argument', fn, is.function);
    currentSide().runInWorker?.(fn);
  }

  /**
   * Runs `compute` once, in the program, and gives a frozen copy of its value there and in every thread. Use it for
   * what a module's top level must not do again: reading the command line or stdin, or making a folder.
   * An async function gives a promise.
   * @example const folder = app.constant('folder', () => mkdtempSync(join(tmpdir(), 'job-')));
   */
  constant<Value>(name: string, compute: () => PromiseLike<Value>): Promise<Value>;
  constant<Value>(name: string, compute: () => Value): Value;
  constant(name: string, compute: () => unknown): unknown {
    return this.#core.constants.declare(name, compute, callSite(App.prototype.constant));
  }

  /**
   * Changes settings. A change throws once a thread has started, or while tasks wait for one.
   * @example app.configure({ threads: Number(values.jobs) })
   */
  configure(changes: ConfigChanges): void {
    const { runner } = this.#core;
    if (this.#settings.change(changes, () => runner.checkConfigurable())) runner.configured();
  }

  /**
   * Starts the threads and has each load its tasks, so that the first call is quick. It rejects if one cannot.
   * @example await app.warmUp(); server.listen(3000);
   */
  async warmUp(): Promise<void> {
    const { constants, tasks, runner } = this.#core;
    constants.refuseWorkFromConstant(tasks);
    await runner.warmUp();
  }

  /**
   * As `signature()`, for this app's tasks.
   * @example app.signature('add', { args: [2, 3] })
   */
  readonly signature = ((from: unknown, options?: object): unknown =>
    signature(from, { ...options, app: this })) as typeof typedSignature;

  /**
   * Starts a task by its name.
   * @example await app.sendTask<number>('add', [2, 3])
   */
  sendTask<Value = unknown>(name: string, args?: readonly unknown[], options?: CallOptions): AsyncResult<Value> {
    checkValue('sendTask', 'the name', name, is.name);
    return signature(name, { app: this }).applyAsync(args, options) as AsyncResult<Value>;
  }

  /**
   * The result of a task, group or workflow. An unknown or expired id is a `ResultNotFoundError`.
   * @example await app.asyncResult<number>(id)
   */
  asyncResult<Value = unknown>(id: string): AsyncResult<Value> {
    checkValue('asyncResult', 'the id', id, is.name);
    return handleOf(this.#core.runner.find(id)) as AsyncResult<Value>;
  }

  /**
   * As `result.revoke()`, for every result that has this id.
   * @example app.revoke(id, { terminate: true })
   */
  revoke(id: string, options: RevokeOptions = {}): Confirmation {
    checkValue('revoke', 'the id', id, is.name);
    checkOptions('revoke', options, revokeRules);
    return this.#core.runner.findAll(id).revoke(options) ?? confirmation();
  }

  /**
   * Revokes the tasks that have any of these stamps now, and all that they started. A list matches any of its values.
   * Work that is submitted later is not touched.
   * @example app.revokeByStampedHeaders({ user: 'ann' }, { terminate: true })
   */
  revokeByStampedHeaders(stamps: Stamps, options: RevokeOptions = {}): void {
    const where = 'revokeByStampedHeaders';
    checkOptions(where, options, revokeRules);
    this.#core.revokeStamped(toStamps(where, stamps), options);
  }

  /**
   * Lets errors of this class pass `instanceof` after they cross a thread. Call it where the tasks are defined.
   * @example app.registerError(ValidationError)
   */
  registerError<Class extends ErrorClass>(Class: Class): Class {
    checkValue('registerError', 'the argument', Class, errorClass);
    registerErrorClass(Class, bundledIdOf(callSite(App.prototype.registerError).calls[0]?.url));
    return Class;
  }

  /**
   * Lets instances keep their class in arguments, results and errors. Call it where the tasks are defined.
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
   * Declares something that each thread opens at its first use, and closes as it ends. Without `close`, it is disposed.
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
   * Gives a frozen copy of large data, which is sent to each thread once, however many calls have it.
   * @example await group(orders.map((order) => price.s(order, prices))).delay() // prices = app.share(table)
   */
  share<Value extends object>(value: Value): Shared<Value> {
    return share(value) as Shared<Value>;
  }

  /**
   * Runs each task with a copy of its caller's `AsyncLocalStorage` store. Call it where the tasks are defined.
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
   * Runs a task once in each live thread, busy ones too, and gives their values.
   * @example await app.broadcast(clearCache.s())
   */
  async broadcast<S extends AnySignature>(signature: S & Complete<InOf<S>>): Promise<OutOf<S>[]> {
    return this.#core.runner.broadcast(signature) as Promise<OutOf<S>[]>;
  }

  /**
   * Runs a signature on a schedule. Does nothing inside a thread.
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
   * What runs, waits and has ended. It takes time in proportion to the tasks that wait.
   * @example console.table(app.inspect().queues)
   */
  inspect(): Inspection {
    return this.#core.runner.inspect();
  }

  /**
   * The workers that are alive, and what waits and runs in each queue. On a broker it covers the whole cluster, and
   * rejects with `BrokerError` if that is out of reach.
   * @example const isServed = (await app.status()).queues.default.workers > 0;
   */
  async status(): Promise<AppStatus> {
    return this.#core.runner.status();
  }

  /**
   * Resolves when fewer than `below` tasks wait, so that a producer slows down or a server sheds load. It reserves
   * nothing. On a broker it counts the whole cluster.
   * @example for await (const line of lines) { await app.room({ below: 1000 }); index.delay(line); }
   */
  async room(options: RoomOptions): Promise<void> {
    checkOptions('app.room', options, roomRules);
    checkValue('app.room', 'option "below"', options?.below, roomRules.below);
    await this.#core.runner.room(options);
  }

  /**
   * The latest tasks that failed for good, oldest first, up to `deadLetterMax`.
   * @example for (const { signature } of app.deadLetters()) signature.delay();
   */
  deadLetters(): DeadLetter[] {
    return this.#core.runner.deadLetters();
  }

  /**
   * For tests: a list of the tasks that are called from now on, in order, with their arguments and countdowns.
   * @example
   * using calls = app.recordCalls();
   * await signUp('ann');
   * assert.deepEqual(calls, [{ name: 'sendMail', args: ['ann'], countdown: 60 }]);
   */
  recordCalls(): RecordedCalls {
    return this.#core.runner.recordCalls();
  }

  /**
   * Stops a queue, or all of them, from starting tasks. Running tasks go on. Awaited, it resolves once that holds.
   * @example app.pause('reports')
   */
  pause(queue?: string): Confirmation {
    return confirmation(this.#core.runner.setPaused(queue, true));
  }

  /**
   * Undoes `pause`.
   * @example app.resume('reports')
   */
  resume(queue?: string): Confirmation {
    return confirmation(this.#core.runner.setPaused(queue, false));
  }

  /**
   * Revokes every task that has not started, and returns how many there were.
   * @example console.log(`${app.purge()} tasks dropped`)
   */
  purge(): number {
    return this.#core.runner.purge();
  }

  /**
   * Resolves when nothing is queued, scheduled or running. Periodic tasks that are not due do not count. A task that
   * was aborted counts until its body has ended, which it has `terminateGrace` to do.
   * @example await app.idle()
   */
  async idle(): Promise<void> {
    await this.#core.runner.idle();
  }

  /**
   * Refuses new work, waits for the work under way, and ends the threads. `force` revokes that work instead of waiting,
   * and `timeout` does so after a while. A script need not call this.
   * @example await app.close({ force: true })
   */
  async close(options: CloseOptions = {}): Promise<void> {
    await close(this.#core.runner, options);
  }

  /** `await using app = createApp()` closes the app at the end of the block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/**
 * Makes an app. Threads start when the first task needs one, and the process exits when no work is left.
 * @example const app = createApp({ threads: 4 });
 */
export function createApp(config?: AppConfig): App {
  return new App(config);
}
