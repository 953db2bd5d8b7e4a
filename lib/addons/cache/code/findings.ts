import type { Unseen } from './objects.js';
import type { Script } from './program.js';
import type { Read } from './reads.js';
import type { Sights } from './state.js';

/** How a walk came to an object. What the object holds is reached in the same way. */
export interface Way {
  /** The variable, for people. */
  readonly path: string;
  /** It may change as tasks run, so it counts as it was when first seen. */
  readonly isState?: boolean;
  readonly isInLibrary?: boolean;
  /** How many methods and helpers of a library lie on the way. Settings are mostly near, so the near are visited first. */
  readonly distance?: number;
  /** For a function that was imported by the name of a package: that name. */
  readonly exportOf?: string | undefined;
}

/** What a walk notes beside the values that it reaches. */
export class Findings {
  /** In the order of their discovery. */
  readonly reached = new Map<object | symbol, Way>();
  readonly lines = new Set<string>();
  /** What makes the key wide: one reason for each subject. */
  readonly doubts = new Map<string, string>();
  /** The user's functions, by their scripts. */
  readonly code = new Map<Script, Set<string>>();
  readonly reads: Read[] = [];
  /** The variables and objects that the code changes itself, or that each thread has for itself. */
  readonly state = new WeakSet<object>();
  readonly stubChecks: (() => boolean)[] = [];
  /** Something may hold more than can be read of it, so what may have gone into it must count. */
  isOpaque = false;
  /** Of something, nothing at all can be read, as of a promise. */
  isBlind = false;
  /** The time zone, the locale and Node's version may matter. */
  isLocal = false;
  readsWholeProcess = false;
  readsCommandLine = false;
  /** It can run a task by its name, and that task may be in any module of its app. */
  callsByName = false;
  /** `app.main()` may change something that it reaches. */
  isChangedInMain = false;

  constructor(readonly sights: Sights) {}

  reach(value: unknown, way: Way): void {
    const isThing = Object(value) === value || typeof value === 'symbol';
    if (isThing && !this.reached.has(value as object)) this.reached.set(value as object, way);
  }

  doubtCallsByName(subject: string): void {
    this.doubt(subject, 'can run any task by its name', 'all');
    this.callsByName = true;
  }

  /** `unseen` is how much of the subject's content the walk cannot be sure to have read. */
  doubt(subject: string, why: string, unseen?: Unseen): void {
    if (!this.doubts.has(subject)) this.doubts.set(subject, why);
    this.isOpaque ||= unseen !== undefined;
    this.isBlind ||= unseen === 'all';
  }
}
