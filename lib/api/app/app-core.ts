import type { EventEmitter } from 'eventemitter3';
import { ConstantTable } from '../../features/constants/constant-table.js';
import type { Cache } from '../../shared/options/cache-options.js';
import type { Conf } from '../../shared/options/config.js';
import { Carriers } from '../../shared/runtime/carriers.js';
import type { ReadData } from '../canvas/definition.js';
import { keepForApplessPlans } from '../canvas/launch.js';
import type { Launcher, LaunchMode, Plan, TaskDefinition } from '../canvas/plan.js';
import { pairsOf, type Stamps } from '../canvas/stamps.js';
import type { RevokeOptions, Source } from '../result/source.js';
import { Callers } from './callers.js';
import type { AppEvents } from './events.js';
import { ClassTable } from './register-class.js';
import type { Runner } from './runner.js';
import { currentSide } from './side.js';
import { TaskTable } from './task-table.js';

/** The internals of an app, in the program or in a thread: its definitions, and the runner that takes its calls. */
export class AppCore implements Launcher {
  readonly tasks: TaskTable;
  readonly constants: ConstantTable;
  readonly classes = new ClassTable();
  /** Replaced only by `workers/entry.ts`, for an app that a preload made before the thread knew its side. */
  runner: Runner;
  /** Undefined until `app.carry()` or tracing adds a carrier. */
  carriers: Carriers | undefined = undefined;
  private readonly callers = new Callers((name) => this.runner.isTiny(name));

  constructor(
    readonly conf: Conf,
    readonly emitter: EventEmitter<AppEvents>,
  ) {
    this.tasks = new TaskTable(this, conf, (isReplaced) => this.runner.renewThreads(isReplaced));
    this.constants = new ConstantTable(this, conf.include.length > 0);
    this.runner = currentSide().runnerFor(this);
  }

  launch(plan: Plan, mode?: LaunchMode): Source {
    if (mode?.eager !== true) this.constants.refuseWorkFromConstant(this.tasks);
    this.carriers?.addTo(plan);
    return this.runner.launch(plan, mode, this.callers.of(plan, mode?.entry));
  }

  reserve(plan: Plan): Source {
    return this.runner.reserve(plan);
  }

  revokeStamped(wanted: Stamps, options: RevokeOptions): void {
    if (pairsOf(wanted).length === 0) return;
    keepForApplessPlans({ app: this, wanted, options });
    this.runner.revokeStamped(wanted, options);
  }

  maxQueued(): number {
    return this.runner.maxQueued();
  }

  has(name: string): boolean {
    return this.tasks.has(name);
  }

  resolve(name: string): TaskDefinition {
    return this.tasks.resolve(name);
  }

  dataReadBy(task: TaskDefinition): ReadData | undefined {
    return task.isCached ? (this.conf.cache as Cache & Pick<Launcher, 'dataReadBy'>).dataReadBy(task) : undefined;
  }

  ensureCarriers(): Carriers {
    this.carriers ??= new Carriers(this);
    return this.carriers;
  }
}
