/** The files that a task with `outputs` writes. A stored result holds only while they are as the task left them. */
import type { CallKey } from './keys/call-keys.js';
import { digest } from './keys/digest.js';
import { seeFile } from './keys/file-key.js';
import { splitOutputs } from './value-bytes.js';

/** Of the files as they are now. */
export function digestOfOutputs({ outputs }: CallKey): string | undefined {
  return outputs && digest(outputs.map((path) => seeFile(path).content).join());
}

/** The value's bytes, from the first of the stored entries that holds. */
export function firstThatHolds(key: CallKey, entries: readonly (Buffer | undefined)[]): Buffer | undefined {
  for (const entry of entries) {
    if (entry === undefined) continue;
    const [outputs, value] = splitOutputs(entry);
    if (outputs === digestOfOutputs(key)) return value;
  }
  return undefined;
}

/** Where two calls under way have one output, neither can be sure that the file is as it left it. */
export class Writers {
  private readonly byPath = new Map<string, Set<CallKey>>();
  private readonly contested = new WeakMap<CallKey, string>();

  begin(key: CallKey): void {
    for (const path of key.outputs ?? []) {
      const writers = this.byPath.get(path) ?? new Set();
      this.byPath.set(path, writers.add(key));
      // Any earlier writers are marked already, unless there was only one.
      const [first] = writers;
      if (writers.size > 1) this.contested.set(first, path).set(key, path);
    }
  }

  /** Gives a path that another call had at the same time, if there is one. */
  end(key: CallKey): string | undefined {
    for (const path of key.outputs ?? []) {
      const writers = this.byPath.get(path);
      if (writers?.delete(key) && writers.size === 0) this.byPath.delete(path);
    }
    return this.contested.get(key);
  }
}
