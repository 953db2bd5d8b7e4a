/**
 * After an edit, a dev server runs a module again and tells nobody. Lovage learns of it when the module next defines
 * something on an app, and then undoes what the earlier run did.
 */
import type { CallSite } from './call-site.js';

/** `successor` is the app that the module uses now. */
type Undo = (successor: object) => void;

/** One run of a module's top level. */
export class ModuleRun {
  private readonly statements = new Set<string>();
  private readonly undos: Undo[] = [];
  /** The statements of the current turn. The module cannot run twice in one turn, so these may repeat. */
  private recent: string[] = [];

  constructor(private readonly hash: string) {}

  whenReplaced(undo: Undo): void {
    this.undos.push(undo);
  }

  /** Whether the statement is part of this run. A repeat means a new run of the same code, after an import's edit. */
  includes(hash: string, statement: string): boolean {
    return hash === this.hash && !this.statements.has(statement);
  }

  add(statement: string): void {
    if (this.recent.push(statement) > 1) return;
    queueMicrotask(() => {
      for (const each of this.recent.splice(0)) this.statements.add(each);
    });
  }

  replace(successor: object): void {
    for (const undo of this.undos) undo(successor);
  }
}

/** The latest run of each module, by URL. */
const latestRuns = new Map<string, ModuleRun>();

/** The module run that is defining `name` on `app`. `undefined` outside a dev server. */
export function runOf({ calls, reloadableHash: hash }: CallSite, app: object, name: string): ModuleRun | undefined {
  if (hash === undefined) return undefined;
  const { url, line, column } = calls[calls.length - 1];
  const statement = `${line}:${column} ${name}`;
  let run = latestRuns.get(url);
  if (!run?.includes(hash, statement)) {
    run?.replace(app);
    run = new ModuleRun(hash);
    latestRuns.set(url, run);
  }
  run.add(statement);
  return run;
}
