import type { Closure, TaskDescription } from '../../../api/canvas/definition.js';
import type { TaskDefinition } from '../../../api/canvas/plan.js';
import { closureOf } from '../closure.js';
import { withoutQuery } from '../registry.js';
import { packageOfFactory } from './import-errors.js';

/** Decides whether a task that this thread has found may answer for the one that the program has described. */
export class SameDefinition {
  /** The variables that tasks assign to, such as a counter, each with the value that was equal before they ran. */
  private readonly wereEqual = new Set<string>();

  /** True if both come from the same statement of the same module, or if no option can have made them differ. */
  isCertain({ origin: found }: TaskDefinition, { origin: wanted }: TaskDescription): boolean {
    if (wanted?.factoryCalls === undefined || found === undefined) return true;
    const [own, asked] = [found.factoryCalls ?? [], wanted.factoryCalls];
    const count = wanted.sources?.optionlessCalls ?? 0;
    if (count > 0 && asked.slice(0, count).every((call, at) => own[at] === call)) return true;
    const isSameCall = withoutQuery(found.home) === withoutQuery(wanted.home) && found.ordinal === wanted.ordinal;
    // Another compiler moves every call, and then only the ordinal is left to go by.
    const isMoved = own[0] !== asked[0];
    return isSameCall && (isMoved || own.at(-1) === asked.at(-1));
  }

  /**
   * The end of a sentence that says how the two closures differ, if they do or may. A call that a project has written
   * for its threads alone is meant to stand in, with state of its own, so only its settings are compared.
   */
  differenceOf(found: TaskDefinition, wanted: TaskDescription, inProgram: Closure | undefined): string | undefined {
    const here = closureOf(found);
    const isMeant = !wanted.origin?.sources?.hasRival && packageOfFactory(wanted.origin) === undefined;
    if (here === undefined || inProgram === undefined)
      return isMeant ? undefined : 'this runtime has no inspector to compare the two';
    if (inProgram.usesThis && !isMeant) return 'its "this" cannot be compared';
    const [own, asked] = isMeant ? [here.settings, inProgram.settings] : [here.values, inProgram.values];
    const isSameCode = found.origin?.factoryCalls?.[0] === wanted.origin?.factoryCalls?.[0];
    const entryAt = (path: string): string => `${lastNameIn(path)} ${asked.get(path)}`;
    for (const [path, text] of isSameCode ? inProgram.texts : []) {
      if ((here.texts.get(path) ?? text) === text) continue;
      return path === '' ? 'its function is another one there' : `${nameIn(path)} has another value there`;
    }
    const state = new Set(isMeant ? inProgram.assigned.map(lastNameIn) : []);
    for (const [path, value] of asked) {
      if (state.has(lastNameIn(path))) continue;
      if ((own.get(path) ?? value) !== value && !this.wereEqual.has(entryAt(path)))
        return `${nameIn(path)} has another value there`;
    }
    for (const path of inProgram.assigned) this.wereEqual.add(entryAt(path));
    return undefined;
  }
}

function lastNameIn(path: string): string {
  return path.slice(path.lastIndexOf(' ') + 1);
}

function nameIn(path: string): string {
  return JSON.stringify(path.replace(/#\d+/g, ''));
}
