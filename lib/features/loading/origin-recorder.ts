import type { Body, Origin } from '../../api/canvas/definition.js';
import type { Launcher } from '../../api/canvas/plan.js';
import type { CallSite } from './call-site.js';

/** One import of a module. */
export interface ImportedFile {
  /** The file, or an installed package's manifest. Missing if only a tool's own resolver could find it. */
  readonly path: string | undefined;
  /** It need not be loaded when its importer is. */
  readonly isLazy: boolean;
}

/** Records, as the program defines a task, what a thread needs to find it. `program/origin.ts` implements it. */
export interface OriginRecorder {
  /**
   * Adds `sources`, which is put together only when the origin is sent to a thread. With `now`, the files are read at
   * once, before anything can replace them. `site` is where the task is being defined.
   */
  withSources(origin: Origin, now: boolean, site?: CallSite): Origin;
  /** The origin of an earlier task that can stand in for this one: the same factory made it, and its app has closed. */
  predecessorOf(name: string, body: Body, site: CallSite, origin: Origin, app: Launcher): Origin | undefined;
  /** What a file imports, but for Node's modules and Lovage. The cache follows these. */
  importsOf(path: string): ImportedFile[];
}
