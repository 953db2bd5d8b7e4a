/** What all the calls of one task have in their keys, and how that task's arguments are described. */
import {
  type CacheOptions,
  isRecord,
  optionalMs,
  type Parcel,
  type TaskDefinition,
  types,
} from '../../../contracts/addons.js';
import { type Fingerprint, fingerprintOf } from '../code/fingerprint.js';
import { Uncacheable } from '../warn.js';
import { isCommon } from './common.js';
import { contentOf, type Description } from './content.js';
import { describeData, describeInstance, kindName } from './data.js';
import { digest } from './digest.js';
import { locality } from './locality.js';

export interface Identity extends Pick<CacheOptions<unknown[]>, 'key' | 'outputs'> {
  readonly name: string;
  readonly digest: string;
  readonly ttlMs: number | undefined;
  /** Missing with `code: false`. */
  readonly fingerprint: Fingerprint | undefined;
  readonly codeOf: (maker: object) => string;
  readonly describe: (value: object) => Description | undefined;
  /** A value that many members get is one parcel, and is read once. */
  readonly largeTexts: WeakMap<Parcel, string>;
}

const { relative, sep } = process.getBuiltinModule('node:path');
const { fileURLToPath } = process.getBuiltinModule('node:url');

/** Paths in a key start from the cache's folder, so that a project can move with its cache. */
export function pathFrom(folder: string, path: string): string {
  return relative(folder, path).replaceAll(sep, '/');
}

/** `ttlMs` is the cache's. */
export function identify(definition: TaskDefinition, folder: string, ttlMs: number | undefined): Identity {
  const { name, origin, options, settings } = definition;
  const own = (options.cache === true ? {} : options.cache) as CacheOptions<unknown[]>;
  const { key, outputs, version, ttl, code = true } = own;
  const script = origin?.home ? pathFrom(folder, fileURLToPath(origin.home)) : '';
  const fingerprint = code ? fingerprintOf(definition) : undefined;
  const parts = [name, script, version ?? null, settings.bind, fingerprint?.digest ?? null];
  return {
    name,
    digest: digest(JSON.stringify(parts)),
    ttlMs: ttl === undefined ? ttlMs : optionalMs(ttl),
    fingerprint,
    codeOf: code ? codeOf : () => '',
    describe: readingCommonOnce((value) =>
      code ? describeWithCode(value, definition) : (describeInstance(value, () => '') ?? describeData(value)),
    ),
    largeTexts: new WeakMap(),
    key,
    outputs,
  };
}

/** Of a class or a task. */
function codeOf(code: object): string {
  const fingerprint = fingerprintOf(code);
  return fingerprint.isLocal ? fingerprint.digest + locality() : fingerprint.digest;
}

/** An argument can bring code with it: the methods of a date or an instance, or the task of a signature. */
function describeWithCode(value: object, { app }: TaskDefinition): Description | undefined {
  if (types.isDate(value)) return `${describeData(value)} ${locality()}`;
  const description = describeInstance(value, codeOf) ?? describeData(value);
  const task = isRecord(value) && 'subtask_type' in value ? value.task : undefined;
  if (typeof task !== 'string' || typeof description !== 'object' || !app.has(task)) return description;
  return { label: `Signature${codeOf(app.resolve(task))}`, parts: description.parts };
}

/** Its text is that of any equal value. */
function readingCommonOnce(describe: Identity['describe']): Identity['describe'] {
  const texts = new WeakMap<object, string>();
  const describePart = (part: object | symbol): Description => describe(part as object) ?? refuseArgument(part);
  return (value) => {
    if (!isCommon(value)) return describe(value);
    if (!texts.has(value)) texts.set(value, contentOf(value, describePart));
    return texts.get(value);
  };
}

export function refuseArgument(value: object | symbol): never {
  throw new Uncacheable(`an argument holds ${kindName(value)}, which has no fixed content. Give the task a cache.key`);
}
