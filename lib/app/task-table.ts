import type { Body, Launcher, TaskDefinition, TaskDescription } from '../canvas/definition.js';
import { UsageError } from '../errors.js';
import { suggest } from '../options/check.js';
import type { Conf } from '../options/config.js';
import { type TaskOptions, toSettings } from '../options/task-options.js';
import { types } from '../util/builtins.js';
import { type CallSite, toUrl } from './call-site.js';
import { findDefinition, originOf, register } from './registry.js';

/** An app's tasks, by name. */
export class TaskTable {
  private readonly byName = new Map<string, TaskDefinition>();
  /** Tasks that are not defined on this thread, by where they come from. */
  private readonly foreign = new Map<string, TaskDefinition>();

  constructor(
    private readonly app: Launcher,
    private readonly conf: Conf,
  ) {}

  define(name: string, own: TaskOptions, holder: { run: Body }, site: CallSite): TaskDefinition {
    if (this.byName.has(name)) {
      throw new UsageError(
        `app.task: this app has a task named ${JSON.stringify(name)} already. Give each task its own name.`,
      );
    }
    const options = { ...this.conf.taskDefaults, ...own };
    const definition = {
      kind: 'task' as const,
      name,
      settings: toSettings(options),
      isGenerator: types.isGeneratorFunction(holder.run),
      origin: originOf(name, site, this.conf.include),
      app: this.app,
      options,
      holder,
    };
    this.byName.set(name, definition);
    register(definition);
    return definition;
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
    const modules = this.conf.include.map(toUrl);
    const origin =
      modules.length > 0 ? { modules, included: modules.length, home: '', ordinal: 0, inTest: false } : undefined;
    return this.standIn({ name, settings: toSettings(this.conf.taskDefaults), isGenerator: false, origin });
  }

  /** For a task that a thread names. It may be from a module that only the thread has imported. */
  definitionOf(description: TaskDescription): TaskDefinition {
    if (!description.origin?.home) return this.resolve(description.name);
    const byNameAlone = this.conf.include.length > 0 ? this.byName.get(description.name) : undefined;
    return byNameAlone ?? findDefinition(description) ?? this.standIn(description);
  }

  private standIn({ name, settings, isGenerator, origin }: TaskDescription): TaskDefinition {
    const key = JSON.stringify([name, origin?.home, origin?.ordinal]);
    let definition = this.foreign.get(key);
    if (definition === undefined) {
      const { app } = this;
      definition = {
        kind: 'task',
        name,
        settings,
        isGenerator,
        origin,
        app,
        options: this.conf.taskDefaults,
        holder: undefined,
      };
      this.foreign.set(key, definition);
    }
    return definition;
  }
}
