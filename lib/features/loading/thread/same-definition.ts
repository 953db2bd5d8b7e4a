import type { TaskDescription } from '../../../api/canvas/definition.js';
import type { TaskDefinition } from '../../../api/canvas/plan.js';
import { type Closure, closureOf, isTextOfFunction } from '../closure.js';
import { withoutQuery } from '../registry.js';

/** Decides whether a task that this thread has found may answer for the one that the program has described. */
export class SameDefinition {
  /**
   * The variables that were equal in an earlier comparison, with their values. Tasks may have changed them here since,
   * as they do a counter or a memo.
   */
  private readonly wereEqual = new Set<string>();

  /** True if both come from the same statement of the same module, or have no closure of a factory's. */
  isCertain({ origin: found }: TaskDefinition, { origin: wanted }: TaskDescription): boolean {
    if (wanted?.factory === undefined || found === undefined) return true;
    const { definition, statement } = wanted.factory;
    const isSameCall = withoutQuery(found.home) === withoutQuery(wanted.home) && found.ordinal === wanted.ordinal;
    // Another compiler moves every call, and then only the ordinal is left to go by.
    const isMoved = found.factory?.definition !== definition;
    return isSameCall && statement !== undefined && (isMoved || found.factory?.statement === statement);
  }

  /** The end of a sentence that says how the two closures differ, if they do or may. */
  differenceOf(found: TaskDefinition, wanted: TaskDescription, inProgram: Closure | undefined): string | undefined {
    const here = closureOf(found);
    if (here === undefined || inProgram === undefined) return 'this runtime has no inspector to compare the two';
    const isSameCode = found.origin?.factory?.definition === wanted.origin?.factory?.definition;
    const paths = Object.keys(inProgram).filter((path) => path in here && (isSameCode || !isTextOfFunction(path)));
    const entryAt = (path: string): string => `${path.split(' > ').at(-1)} ${inProgram[path]}`;
    const isOther = (path: string): boolean =>
      here[path] !== inProgram[path] && (isTextOfFunction(path) || !this.wereEqual.has(entryAt(path)));
    const other = paths.find(isOther);
    if (other === '()') return 'its function is another one there';
    if (other !== undefined) return `${JSON.stringify(other.replace(/\[\d+\]|\(\)$/g, ''))} has another value there`;
    for (const path of paths) this.wereEqual.add(entryAt(path));
    return undefined;
  }
}
