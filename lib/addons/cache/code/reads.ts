/** The plain data that a task's code reads, where a thread must have the same as the program. */
import { currentSide, type ReadData } from '../../../contracts/addons.js';
import { contentOf, type Describe } from '../keys/content.js';
import { digest } from '../keys/digest.js';
import type { Variable } from './module.js';
import type { Subject } from './setup.js';

interface Read {
  readonly subject: Subject;
  readonly whole: unknown;
  /** By path. */
  readonly values: ReadonlyMap<string, unknown>;
}

export class Reads {
  private readonly all: Read[] = [];
  /** Variables, and the objects that they hold. */
  private readonly changed = new Set<unknown>();

  add(subject: Subject, whole: unknown, values: ReadonlyMap<string, unknown>): void {
    this.all.push({ subject, whole, values: new Map(values) });
  }

  /** For what the code changes itself, which another task may have done in a thread already. */
  leaveOut(variables: readonly Variable[], whole: unknown): void {
    for (const variable of variables) this.changed.add(variable);
    if (Object(whole) === whole) this.changed.add(whole);
  }

  /** Closures of one text have one entry, for all their values. */
  digests(describe: Describe): ReadData {
    const entries = new Map<string, ReadData[number]>();
    const texts = new Map<unknown, string>();
    for (const { subject, whole, values } of this.all) {
      if (this.changed.has(whole) || subject.variables.some((each) => this.changed.has(each))) continue;
      const reader = digest(JSON.stringify(subject.functionText));
      for (const [path, value] of values) {
        // A variable that is empty here may be one that each thread fills for itself.
        if (typeof value === 'function' || (currentSide().isProgram && (value ?? undefined) === undefined)) continue;
        if (!texts.has(value)) texts.set(value, contentOf(value, describe));
        const key = `${reader} ${path}`;
        const earlier = entries.get(key);
        const isObject = earlier?.isObject === true || Object(value) === value;
        entries.set(key, { key, path, isObject, digest: digest(`${earlier?.digest},${texts.get(value)}`) });
      }
    }
    return [...entries.values()];
  }
}
