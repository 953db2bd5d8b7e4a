import { type CallSite, factoryCallsOf } from '../../features/loading/call-site.js';
import { urlOfNamedModule } from '../../features/loading/module-path.js';
import { homeOf, release, taskRegistry } from '../../features/loading/registry.js';
import { runOf } from '../../features/loading/reloads.js';
import { UsageError } from '../../shared/errors.js';
import { suggest } from '../../shared/options/check.js';
import type { Conf } from '../../shared/options/config.js';
import { type TaskOptions, type TaskSettings, toSettings } from '../../shared/options/task-options.js';
import { types } from '../../shared/util/builtins.js';
import type { Body, Origin, TaskDescription } from '../canvas/definition.js';
import type { Launcher, TaskDefinition } from '../canvas/plan.js';
import { currentSide } from './side.js';

/** What an add-on may set on a task besides its options. See `TaskDefinition` and `TaskSettings` for each field. */
export interface TaskExtras {
  readonly code?: Body;
  readonly settings?: Pick<TaskSettings, 'spreadsLists' | 'fansOut'>;
}

/** An app's tasks, by name. */
export class TaskTable {
  private included: readonly string[] | undefined;
  private readonly byName = new Map<string, TaskDefinition>();
  /** Stand-ins for the tasks that are not defined on this thread, by name and origin. */
  private readonly standIns = new Map<string, TaskDefinition>();

  constructor(
    private readonly app: Launcher,
    private readonly conf: Conf,
    /** See `Runner.renewThreads`. */
    private readonly renewThreads: (isReplaced: boolean) => void,
  ) {}

  define(
    name: string,
    own: TaskOptions,
    holder: { run: Body },
    site: CallSite,
    extras: TaskExtras = {},
  ): TaskDefinition {
    const run = runOf(site, this.app, name);
    if (this.byName.has(name)) {
      throw new UsageError(
        `app.task: this app has a task named ${JSON.stringify(name)} already. Give each task its own name.`,
      );
    }
    const options = { ...this.conf.taskDefaults, ...own };
    const settings = Object.assign(toSettings(options), extras.settings);
    const isGenerator = types.isGeneratorFunction(holder.run);
    if (isGenerator && own.cache) {
      throw new UsageError(
        `Task ${JSON.stringify(name)} is a generator, and the cache cannot repeat what it yields. ` +
          'Remove option "cache", and cache the tasks that it calls.',
      );
    }
    const isCached = Boolean(options.cache) && !isGenerator && this.conf.cache !== undefined;
    const definition = taskRegistry.add(name, site, (ordinal) => ({
      kind: 'task',
      name,
      settings,
      isGenerator,
      origin: this.originOf(name, extras.code ?? holder.run, site, ordinal),
      app: this.app,
      options,
      holder,
      body: holder.run,
      code: extras.code,
      isCached,
    }));
    this.byName.set(name, definition);
    if (run !== undefined) {
      // Even a module's first run may import one that was edited after the threads had loaded it.
      this.renewThreads(false);
      run.whenReplaced((successor) => this.dropReplaced(name, site, successor));
    }
    return definition;
  }

  /** Drops a task whose module a dev server has run again. A replaced app stays open for requests that still use it. */
  private dropReplaced(name: string, site: CallSite, successor: object): void {
    this.byName.delete(name);
    taskRegistry.remove(name, site);
    if (successor === this.app) return;
    release(this.app);
    this.renewThreads(true);
  }

  /** The modules in `include` come first: those on the stack may be a bundle that should not be imported. */
  private originOf(name: string, body: Body, site: CallSite, ordinal: number): Origin {
    const { alwaysEager, queues } = this.conf;
    const included = this.includedUrls(site);
    const modules = [...new Set([...included, ...site.modules])];
    const usesThreads =
      !alwaysEager && [this.conf, ...Object.values(queues)].some((each) => each.threads || each.processes);
    const place = {
      modules,
      home: homeOf(site),
      ordinal,
      inTest: site.inTest,
      included: included.length,
      factoryCalls: factoryCallsOf(site),
    };
    const { origins } = currentSide();
    if (origins === undefined) return place;
    const origin = origins.withSources(place, usesThreads, site);
    const mayBorrow = usesThreads && included.length === 0;
    return (mayBorrow && origins.predecessorOf(name, body, site, origin, this.app)) || origin;
  }

  /** They are spelt once, after the first task's module, so that threads are never given two URLs for one file. */
  private includedUrls(site?: CallSite): readonly string[] {
    this.included ??= [...new Set(this.conf.include.map((file) => urlOfNamedModule(file, site?.modules)))];
    return this.included;
  }

  /** Drops the registry's hold on this app's tasks, so that they can be garbage collected. */
  close(): void {
    release(this.app);
  }

  has(name: string): boolean {
    return this.byName.has(name);
  }

  all(): TaskDefinition[] {
    return [...this.byName.values()];
  }

  hint(name: string): string {
    return suggest(name, this.byName.keys());
  }

  /** A name that is not known here may still be in one of the `include` modules. */
  resolve(name: string): TaskDefinition {
    const known = this.byName.get(name);
    if (known !== undefined) return known;
    const modules = [...this.includedUrls()];
    const origin =
      modules.length > 0 ? { modules, included: modules.length, home: '', ordinal: 0, inTest: false } : undefined;
    return this.standIn({ name, settings: toSettings(this.conf.taskDefaults), isGenerator: false, origin });
  }

  /** The definition of a task that a thread has called. It may be from a module that only the thread has imported. */
  definitionOf(description: TaskDescription): TaskDefinition {
    if (!description.origin?.home) return this.resolve(description.name);
    const { home, ordinal } = description.origin;
    // This app's definition comes first, since its module may have been loaded again for another app.
    const own = this.byName.get(description.name);
    if (own && (this.conf.include.length > 0 || (own.origin?.home === home && own.origin.ordinal === ordinal)))
      return own;
    const { name, origin } = description;
    return taskRegistry.find(name, origin) ?? taskRegistry.findIgnoringQuery(name, origin) ?? this.standIn(description);
  }

  private standIn({ name, settings, isGenerator, origin }: TaskDescription): TaskDefinition {
    const key = JSON.stringify([name, origin?.home, origin?.ordinal]);
    let definition = this.standIns.get(key);
    if (definition === undefined) {
      definition = {
        kind: 'task',
        name,
        settings,
        isGenerator,
        origin: origin && (currentSide().origins?.withSources(origin, false) ?? origin),
        app: this.app,
        options: this.conf.taskDefaults,
        holder: undefined,
      };
      this.standIns.set(key, definition);
    }
    return definition;
  }
}
