import type { Closure, Sources, TaskDescription } from '../../../api/canvas/definition.js';
import type { TaskDefinition } from '../../../api/canvas/plan.js';
import type { Toolchain } from '../../../shared/protocol/messages.js';
import { hostedAt } from '../hosted.js';
import { taskRegistry } from '../registry.js';
import { byUrl, type SourceFiles } from '../source-file.js';
import { explainFailure, notFound, packageOfFactory, startsWork, withWordToAuthor } from './import-errors.js';
import { importHosted } from './import-module.js';
import { SameDefinition } from './same-definition.js';
import { Versions } from './versions.js';

/** Gives what a task's function closes over in the program. It may block to ask. */
export type ClosureInProgram = () => Closure | undefined;

/** Finds tasks in a thread by importing the modules that define them. */
export class TaskFinder {
  /** The module being imported. */
  importing: string | undefined = undefined;
  /** The latest import of each URL. */
  private readonly imports = new Map<string, Promise<void>>();
  private readonly same = new SameDefinition();
  private readonly versions: Versions;
  private refusal: Error | undefined = undefined;

  constructor(toolchain: Toolchain) {
    this.versions = new Versions(toolchain);
  }

  get hasChangedCode(): boolean {
    return this.versions.hasChangedCode;
  }

  /** The task, if this thread has it with nothing more to import or compare. */
  known(description: TaskDescription): TaskDefinition | undefined {
    const found = this.atItsPlace(description);
    return found && this.same.isCertain(found, description) ? found : undefined;
  }

  private atItsPlace({ name, origin }: TaskDescription): TaskDefinition | undefined {
    const file = origin?.sources?.files.find(({ url }) => url === origin.home);
    return file !== undefined && this.versions.hasOtherVersion(file) ? undefined : taskRegistry.find(name, origin);
  }

  /** The error for a module that starts work as it is imported. It fails the import even if the module catches it. */
  refuseWork(): Error {
    this.refusal ??= startsWork(this.importing ?? '');
    return this.refusal;
  }

  /** Call for one task at a time. `NotRegistered` and `UsageError` are permanent; other errors are the module's own. */
  async find(description: TaskDescription, closureInProgram: ClosureInProgram): Promise<TaskDefinition> {
    const { name, origin } = description;
    const { modules = [], inTest = false, included = 0, home, sources } = origin ?? {};
    let difference: string | undefined;
    const fits = (found: TaskDefinition | undefined): found is TaskDefinition => {
      if (found === undefined || this.same.isCertain(found, description)) return found !== undefined;
      difference = this.same.differenceOf(found, description, closureInProgram());
      return difference === undefined;
    };
    const present = this.atItsPlace(description);
    if (fits(present)) return present;
    const files = byUrl(sources?.files);
    const ownModules = inTest ? [] : [...(sources?.importFirst ?? []), ...modules.slice(included)];
    for (const [index, url] of [...modules.slice(0, included), ...ownModules].entries()) {
      const hasCause = difference !== undefined || packageOfFactory(origin) !== undefined;
      if (index >= included && hasCause && sources?.isHomeUnfit) break;
      await this.importOnce(url, files, sources).catch((cause: unknown) => {
        throw cause === this.refusal
          ? withWordToAuthor(cause as Error, description)
          : explainFailure(name, url, files, cause);
      });
      const found =
        this.atItsPlace(description) ??
        (url === home ? taskRegistry.findIgnoringQuery(name, origin) : undefined) ??
        (index < included ? taskRegistry.findByName(name, origin) : undefined);
      if (fits(found)) return found;
    }
    throw notFound(description, difference);
  }

  private importOnce(url: string, files: SourceFiles, sources: Sources | undefined): Promise<void> {
    const file = files.get(url);
    const earlier = file !== undefined && this.versions.hasOtherVersion(file) ? undefined : this.imports.get(url);
    const imported = earlier ?? this.import(url, files, sources);
    this.imports.set(url, imported);
    return imported;
  }

  private async import(url: string, files: SourceFiles, sources: Sources | undefined): Promise<void> {
    this.importing = url;
    this.refusal = undefined;
    try {
      const hosted = hostedAt(url);
      if (hosted) await importHosted(hosted, sources?.chunks ?? []);
      else await this.versions.import(url, files, sources?.isStripped === true);
    } catch (error) {
      throw this.refusal ?? error;
    } finally {
      this.importing = undefined;
    }
    if (this.refusal) throw this.refusal;
  }
}
