import type { Sources, TaskDescription } from '../../../api/canvas/definition.js';
import type { TaskDefinition } from '../../../api/canvas/plan.js';
import type { Toolchain } from '../../../shared/protocol/messages.js';
import { hostedAt } from '../hosted.js';
import { findByName, findDefinition, findIgnoringQuery } from '../registry.js';
import { byUrl, type SourceFiles } from '../source-file.js';
import { explainFailure, inNoFile, inTestFile, startsWork, unreachable } from './import-errors.js';
import { importHosted, pathOf } from './import-module.js';
import { Versions } from './versions.js';

/** Finds tasks in a thread by importing the modules that define them. */
export class TaskFinder {
  /** The module being imported. */
  importing: string | undefined = undefined;
  /** The latest import of each URL. */
  private readonly imports = new Map<string, Promise<void>>();
  private readonly versions: Versions;
  private refusal: Error | undefined = undefined;

  constructor(toolchain: Toolchain) {
    this.versions = new Versions(toolchain);
  }

  get hasChangedCode(): boolean {
    return this.versions.hasChangedCode;
  }

  /** The task, if this thread has it with nothing more to import. */
  known(description: TaskDescription): TaskDefinition | undefined {
    const { home, sources } = description.origin ?? {};
    const file = sources?.files.find(({ url }) => url === home);
    return file !== undefined && this.versions.hasOtherVersion(file) ? undefined : findDefinition(description);
  }

  /** The error for a module that starts work as it is imported. It fails the import even if the module catches it. */
  refuseWork(): Error {
    this.refusal ??= startsWork(this.importing ?? '');
    return this.refusal;
  }

  /** Call for one task at a time. `NotRegistered` and `UsageError` are permanent; other errors are the module's own. */
  async find(description: TaskDescription): Promise<TaskDefinition> {
    const known = this.known(description);
    if (known !== undefined) return known;
    const { name, origin } = description;
    const { modules = [], inTest = false, included = 0, home, sources } = origin ?? {};
    const files = byUrl(sources?.files);
    const ownModules = inTest ? [] : [...(sources?.importFirst ?? []), ...modules.slice(included)];
    for (const [index, url] of [...modules.slice(0, included), ...ownModules].entries()) {
      await this.importOnce(url, files, sources).catch((cause: unknown) => {
        throw explainFailure(name, url, files, cause);
      });
      const found =
        this.known(description) ??
        (url === home ? findIgnoringQuery(description) : undefined) ??
        (index < included ? findByName(description) : undefined);
      if (found !== undefined) return found;
    }
    const file = home || modules.at(-1);
    if (!file) throw unreachable(name, inNoFile());
    const missing = `importing ${pathOf(file)} does not define it. It may be defined inside a function, a test or app.main()`;
    throw unreachable(name, inTest ? inTestFile(file) : missing);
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
