/**
 * On Windows, `JSON.stringify` runs out of stack on a canvas that is nested about 400 levels deep. So there the JSON of
 * a deep canvas is cut into parts, which are listed in the outermost signature's `parts`. A reference to a part stands
 * in its place. Every platform reads this form.
 */
import { UsageError } from '../../shared/errors.js';
import type { SignatureJSON } from './types.js';

const LEVELS_IN_A_PART = 100;
const REFERENCE = 'part';

/** Gives `json`, or at every hundredth level a reference to it. With no `parts`, nothing is cut. */
export function orReference(json: SignatureJSON, depth: number, parts: SignatureJSON[] | undefined): SignatureJSON {
  if (parts === undefined || depth === 0 || depth % LEVELS_IN_A_PART !== 0) return json;
  const kwargs = { index: parts.push(json) - 1 };
  return { task: json.task, args: [], kwargs, options: {}, subtask_type: REFERENCE, immutable: false };
}

/** Gives `json`, or the part that it refers to. That is taken out of `parts`, so that no part is read twice. */
export function followReference(json: Record<string, unknown>, parts: Map<unknown, unknown>): unknown {
  if (json.subtask_type !== REFERENCE) return json;
  const index = (json.kwargs as { index?: unknown } | null | undefined)?.index;
  const part = parts.get(index);
  if (parts.delete(index)) return part;
  throw new UsageError(
    'Malformed signature JSON: a deeply nested canvas refers to a part that is missing. ' +
      'Pass the whole of what toJSON() gave, with its "parts".',
  );
}
