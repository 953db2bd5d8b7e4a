/** A call's key is the digest of its task's identity and of its arguments' content. */
import {
  type CacheOptions,
  hasClasses,
  inContext,
  isParcel,
  isThenable,
  keep,
  messageOf,
  optionalMs,
  type Packed,
  type Parcel,
  shareOf,
  type TaskDefinition,
  type TaskNode,
  UsageError,
  unpack,
} from '../../../contracts/addons.js';
import { type Fingerprint, fingerprintOf } from '../code/fingerprint.js';
import { Uncacheable } from '../warn.js';
import { classesIn } from './classes.js';
import { contentOf, type Description } from './content.js';
import { describeData, describeInstance, kindName } from './data.js';
import { digest } from './digest.js';
import { filesIn, filesInArguments, type SeenFile } from './file-key.js';

export interface CallKey {
  readonly digest: string;
  readonly ttlMs: number | undefined;
  /** The files that it was made from. */
  readonly files: readonly SeenFile[];
}

interface Identity {
  readonly digest: string;
  readonly ttlMs: number | undefined;
  /** Missing with `code: false`. */
  readonly fingerprint: Fingerprint | undefined;
  readonly codeOf: (maker: object) => string;
  readonly describe: (value: object) => Description | undefined;
  /** A value that many members get is one parcel, and is read once. */
  readonly largeTexts: WeakMap<Parcel, string>;
  readonly key: ((...args: unknown[]) => unknown) | undefined;
}

const { relative, sep } = process.getBuiltinModule('node:path');
const { fileURLToPath } = process.getBuiltinModule('node:url');

const LARGE = 1024;

export class CallKeys {
  private readonly identities = new WeakMap<TaskDefinition, Identity | Uncacheable>();

  constructor(
    private readonly folder: string,
    private readonly ttlMs: number | undefined,
  ) {}

  /**
   * Nothing while a test's stub stands in for the task or for what it uses: a stub must neither be passed over nor
   * leave its values behind. Throws `Uncacheable` if the call must run without the cache, and anything else if it must
   * fail.
   */
  of(task: TaskNode): CallKey | Promise<CallKey> | undefined {
    const { definition } = task;
    if (definition.holder?.run !== definition.body) return undefined;
    const identity = this.identityOf(definition);
    if (identity.fingerprint?.isStubbed()) return undefined;
    const { key } = identity;
    const kwargs = task.options?.kwargs;
    if (key === undefined) {
      let text = '';
      for (const arg of task.args) text += argumentText(arg, identity);
      if (kwargs !== undefined) text += `;${argumentText(kwargs, identity)}`;
      return keyOf(identity, text, filesInArguments(task.args, kwargs));
    }
    const args = kwargs === undefined ? task.readableArgs() : [...task.readableArgs(), unpack(kwargs)];
    const methods = hasClasses() ? classesIn(args).map(identity.codeOf).sort().join('') : '';
    const given = inContext(task.workflow.context, () => key(...args));
    const finish = (value: unknown): CallKey => ownKey(task, identity, value, methods);
    return isThenable(given) ? Promise.resolve(given).then(finish) : finish(given);
  }

  private identityOf(definition: TaskDefinition): Identity {
    let identity = this.identities.get(definition);
    if (identity === undefined) {
      try {
        identity = this.identify(definition);
      } catch (error) {
        const cure = 'Give it cache: { code: false, version: 1 }, and raise the version at each change';
        identity = new Uncacheable(`its code cannot be read (${messageOf(error)}). ${cure}`);
      }
      this.identities.set(definition, identity);
    }
    if (identity instanceof Uncacheable) throw identity;
    return identity;
  }

  private identify(definition: TaskDefinition): Identity {
    const { name, origin, options, settings } = definition;
    const { key, version, ttl, code = true } = (options.cache === true ? {} : options.cache) as CacheOptions<unknown[]>;
    // From the cache's folder, so that a project can move with its cache.
    const script = origin?.home ? relative(this.folder, fileURLToPath(origin.home)).replaceAll(sep, '/') : '';
    const fingerprint = code ? fingerprintOf(definition) : undefined;
    const parts = [name, script, version ?? null, settings.bind, fingerprint?.digest ?? null];
    const codeOf = (maker: object): string => (code ? fingerprintOf(maker).digest : '');
    return {
      digest: digest(JSON.stringify(parts)),
      ttlMs: ttl === undefined ? this.ttlMs : optionalMs(ttl),
      fingerprint,
      codeOf,
      describe: readingSharesOnce((value) => describeInstance(value, codeOf) ?? describeData(value)),
      largeTexts: new WeakMap(),
      key,
    };
  }
}

/** A value from `app.share()` is frozen, and comes with every call. Its text is that of any equal value. */
function readingSharesOnce(describe: Identity['describe']): Identity['describe'] {
  const texts = new WeakMap<object, string>();
  const describePart = (part: object | symbol): Description => describe(part as object) ?? refuseArgument(part);
  return (value) => {
    if (shareOf(value) === undefined) return describe(value);
    if (!texts.has(value)) texts.set(value, contentOf(value, describePart));
    return texts.get(value);
  };
}

function keyOf(identity: Identity, text: string, files: readonly SeenFile[]): CallKey {
  return { digest: digest(identity.digest + text), ttlMs: identity.ttlMs, files };
}

function refuseArgument(value: object | symbol): never {
  throw new Uncacheable(`an argument holds ${kindName(value)}, which has no fixed content. Give the task a cache.key`);
}

/** The same whether the arguments were packed together or one by one. */
function argumentText(arg: Packed, { describe, largeTexts }: Identity): string {
  const describeArgument = (value: object | symbol): Description => describe(value as object) ?? refuseArgument(value);
  if (!isParcel(arg)) return `${contentOf(arg, describeArgument)},`;
  let text = arg.size < LARGE ? undefined : largeTexts.get(arg);
  if (text !== undefined) return text;
  keep(arg);
  text = '';
  for (const each of arg.spread ? (unpack(arg) as unknown[]) : [unpack(arg)]) {
    text += `${contentOf(each, describeArgument)},`;
  }
  if (arg.size >= LARGE) largeTexts.set(arg, text);
  return text;
}

function ownKey({ name }: TaskNode, identity: Identity, given: unknown, methods: string): CallKey {
  const refuse = (what: string): never => {
    throw new UsageError(
      `Task ${JSON.stringify(name)}: cache.key gave ${what}, which cannot tell one call from another.\n` +
        'Return plain data, such as [fileKey(path), width].',
    );
  };
  if (given === undefined) refuse('undefined');
  const files = filesIn(given);
  const text = contentOf(given, (value) => {
    const description = (typeof value === 'object' && identity.describe(value)) || refuse(kindName(value));
    if (typeof description !== 'string') for (const part of description.parts) files.push(...filesIn(part));
    return description;
  });
  return keyOf(identity, `${methods}=${text}`, files);
}
