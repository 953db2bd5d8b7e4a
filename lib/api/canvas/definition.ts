import type { SourceFile } from '../../features/loading/source-file.js';
import type { TaskSettings } from '../../shared/options/task-options.js';

/** What a thread needs to load a task's modules as the program did. */
export interface Sources {
  /** The task's modules and all that they import. */
  readonly files: readonly SourceFile[];
  /** If the modules import each other in a cycle: those to import first, to run them in the program's order. */
  readonly importFirst: readonly string[];
  /** The modules are TypeScript that Node ran by stripping its types, so a thread must not compile them. */
  readonly isStripped?: boolean;
  /** In a split bundle: the files that hold the task's modules. */
  readonly chunks?: readonly string[] | undefined;
  /** For a factory's task: importing its home would not define it, or would start the program's work again. */
  readonly isHomeUnfit?: boolean | undefined;
  /** For a factory's task: another whose `factoryCalls` begin with the same this many has the same closure. */
  readonly optionlessCalls?: number | undefined;
  /** For a factory's task: a top level in the program has called that factory too, for a task of its own. */
  readonly hasRival?: boolean | undefined;
}

/** Where a task was defined, which is how a thread finds it again. */
export interface Origin {
  /** File URLs to import in turn until the task is registered. */
  readonly modules: readonly string[];
  /** How many of the first modules come from `include`. A task in one of those is found by its name alone. */
  readonly included: number;
  /** The module whose top level defined the task. With the name and `ordinal`, it tells same-named tasks apart. */
  readonly home: string;
  readonly ordinal: number;
  /** The task was defined inside a test, where no import can reach it. */
  readonly inTest: boolean;
  /** Set if the task was defined inside a function: the stack from `app.task` outwards, each as `url:line:column`. */
  readonly factoryCalls?: readonly string[] | undefined;
  /** Sent only from the program to a thread. It is large, so a thread should not keep it. */
  readonly sources?: Sources;
}

export type Body = (...args: unknown[]) => unknown;

/** The variables that a task's code reads, each with a digest of its value. */
export type ReadData = readonly {
  /** Identifies the variable across threads, by the function that reads it and by `path`. Closures share it. */
  readonly key: string;
  readonly path: string;
  readonly digest: string;
}[];

/** A task as plain data, which is what another thread or a broker gets. */
export interface TaskDescription {
  readonly name: string;
  readonly settings: TaskSettings;
  readonly isGenerator: boolean;
  /** Missing for a task that is known by name alone. */
  readonly origin: Origin | undefined;
}

/**
 * What a task's function has taken from its factory. Each thing is known by the path to it, such as
 * `split > separator`, and the task's own function has the empty path.
 */
export interface Closure {
  /** A digest of each variable's value. */
  readonly values: Map<string, string>;
  /** The same, of only the primitives and regular expressions that a variable holds, itself or in plain objects. */
  readonly settings: Map<string, string>;
  /** A digest of each function's text. */
  readonly texts: Map<string, string>;
  /** The variables that these functions assign to. */
  readonly assigned: string[];
  /** An arrow function uses the `this` of its factory, which V8 does not show. */
  usesThis: boolean;
}
