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
export class Writers<Writer extends { readonly key: CallKey }> {
  private readonly byPath = new Map<string, Set<Writer>>();
  private readonly contested = new WeakMap<Writer, string>();

  /** `worksFor` tells of a call that waits for this one. It is no rival, and nor is an equal call. */
  begin(writer: Writer, worksFor: (other: Writer) => boolean): void {
    for (const path of writer.key.outputs ?? []) {
      const writers = this.byPath.get(path) ?? new Set();
      for (const other of writers) {
        if (other.key.digests[0] === writer.key.digests[0] || worksFor(other)) continue;
        const wasKnown = this.contested.has(other);
        this.contested.set(other, path).set(writer, path);
        // The rest have been marked as well.
        if (wasKnown) break;
      }
      this.byPath.set(path, writers.add(writer));
    }
  }

  /** Gives a path that a rival had at the same time, if there is one. */
  end(writer: Writer): string | undefined {
    for (const path of writer.key.outputs ?? []) {
      const writers = this.byPath.get(path);
      if (writers?.delete(writer) && writers.size === 0) this.byPath.delete(path);
    }
    return this.contested.get(writer);
  }
}
