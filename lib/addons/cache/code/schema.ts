/**
 * A schema changes what the body gets, by defaults and transforms. Standard Schema shows nothing of that, so this reads
 * the definitions that zod, valibot and arktype keep. Another library's schema counts only by its name.
 */
import { isRecord } from '../../../contracts/addons.js';

interface KnownSchema {
  readonly _zod?: { readonly def: object };
  /** zod 3 */
  readonly _def?: object;
  /** arktype, whose JSON only names the functions that its nodes hold. */
  readonly json?: unknown;
  readonly references?: readonly { readonly inner?: { readonly morphs?: unknown; readonly predicate?: unknown } }[];
}

/** A function in a schema, which may be the user's or the library's. */
export class SchemaFunction {
  constructor(readonly fn: object) {}
}

/** Plain data, with its functions in it. */
export function definitionOfSchema(value: unknown, copies = new Map<unknown, unknown>()): unknown {
  if (Object(value) !== value) return value;
  if (copies.has(value)) return copies.get(value);
  const { _zod, _def, json, references } = value as KnownSchema;
  const isArk = typeof value === 'function' && Array.isArray(references);
  const functions = isArk
    ? references.flatMap(({ inner }) => [inner?.morphs ?? [], inner?.predicate ?? []].flat())
    : [];
  const source = isArk
    ? [JSON.stringify(json).replace(/\$ark\.[\w$]+/g, ''), ...functions]
    : (_zod?.def ?? _def ?? value);
  if (!Array.isArray(source) && !isRecord(source))
    return typeof value === 'function' ? new SchemaFunction(value) : value;
  const copy: Record<string, unknown> = {};
  copies.set(value, copy);
  for (const [key, inner] of Object.entries(source)) {
    if (key !== '~standard') copy[key] = definitionOfSchema(inner, copies);
  }
  return copy;
}
