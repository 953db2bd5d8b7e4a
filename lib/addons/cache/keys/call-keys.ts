/** A call's key is the digest of its task's identity and of its arguments' content. */
import {
  inContext,
  isParcel,
  isThenable,
  keep,
  messageOf,
  type Packed,
  type TaskDefinition,
  type TaskPlan,
  UsageError,
  unpack,
  type Workflow,
} from '../../../contracts/addons.js';
import { toPath } from '../options.js';
import { Uncacheable } from '../warn.js';
import { classesIn } from './classes.js';
import { openArguments } from './common.js';
import { contentOf, type Description } from './content.js';
import { describeAnything, kindName } from './data.js';
import { digest } from './digest.js';
import { filesIn, filesInArguments, type SeenFile } from './file-key.js';
import { type Identity, identify, pathFrom, refuseArgument } from './identity.js';
import { locality } from './locality.js';

export interface Call {
  readonly definition: TaskDefinition;
  readonly args: readonly Packed[];
  readonly kwargs: Packed;
  /** It runs on the program's own thread, where a test's mocks are. */
  readonly isInProgram: boolean;
  /** The asynchronous context for the task's `key` and `outputs`. */
  readonly context?: Workflow['context'];
}

export interface CallKey {
  /** The call's value is stored under the first. A call in the program may also use one that a thread has made. */
  readonly digests: readonly string[];
  readonly ttlMs: number | undefined;
  /** The files that it was made from. */
  readonly files: readonly SeenFile[];
  /** The files that the task's modules read as they load, if its key is wide. */
  readonly inputs: readonly SeenFile[] | undefined;
  /** The absolute paths that the task's `outputs` gave. */
  readonly outputs: readonly string[] | undefined;
}

const LARGE = 1024;

export class CallKeys {
  private readonly identities = new WeakMap<TaskDefinition, Identity | Uncacheable>();
  /** The digest of the latest arguments, by the name of the task. */
  private readonly broadcasts = new Map<string, string>();

  constructor(
    private readonly folder: string,
    private readonly ttlMs: number | undefined,
  ) {}

  /**
   * Nothing while a test's stub stands in for the task or for what it uses: a stub must neither be passed over nor
   * leave its values behind. Throws `Uncacheable` if the call must run without the cache, and anything else if it must
   * fail.
   */
  of(call: Call): CallKey | Promise<CallKey> | undefined {
    const { definition, args, kwargs, isInProgram } = call;
    if (definition.holder?.run !== definition.body) return undefined;
    const identity = this.identityOf(definition);
    const { fingerprint, key, outputs } = identity;
    if (fingerprint?.stubChecks.some((isStubbed) => isStubbed())) return undefined;
    const changed = fingerprint?.findChange(isInProgram);
    if (changed !== undefined) {
      throw new Uncacheable(`${changed} has changed since the task's first call. Pass it as an argument`);
    }
    const seen = filesInArguments(args, kwargs);
    if (key === undefined && outputs === undefined)
      return this.keyOf(call, identity, argumentsText(call, identity), seen);
    const opened = openArguments(args, kwargs);
    const text =
      key === undefined ? argumentsText(call, identity) : classesIn(opened).map(identity.codeOf).sort().join('');
    const given = inContext(call.context, () => [key?.(...opened), outputs?.(...opened)]);
    const finish = ([ownKey, written]: unknown[]): CallKey => {
      const files = [...seen];
      const paths =
        outputs &&
        [written]
          .flat()
          .map((path) => toPath(`Task ${JSON.stringify(identity.name)}`, 'what cache.outputs gives', path as string));
      const ownText = key === undefined ? '' : `=${ownKeyText(identity, ownKey, files)}`;
      const pathsText =
        paths === undefined ? '' : `>${JSON.stringify(paths.map((path) => pathFrom(this.folder, path)))}`;
      return this.keyOf(call, identity, text + ownText + pathsText, files, paths);
    };
    return given.some(isThenable) ? Promise.all(given).then(finish) : finish(given);
  }

  /** What a broadcast sets in the threads, the program cannot see. So its arguments count for every wide key. */
  noteBroadcast({ task, args, options }: TaskPlan): void {
    if (args.length === 0 && options?.kwargs === undefined) return;
    this.broadcasts.set(task.name, digest(contentOf(openArguments(args, options?.kwargs), describeAnything)));
  }

  private keyOf(
    { isInProgram }: Call,
    identity: Identity,
    text: string,
    files: readonly SeenFile[],
    outputs?: string[],
  ): CallKey {
    const { fingerprint, ttlMs } = identity;
    const sent = fingerprint?.isWide && this.broadcasts.size > 0 ? JSON.stringify([...this.broadcasts].sort()) : '';
    const onThread = digest(identity.digest + text + (fingerprint?.isLocal ? locality() : '') + sent);
    const fromMain = isInProgram ? fingerprint?.inputsOfMain?.() : undefined;
    const digests = [isInProgram ? digest(`in the program ${onThread}${fromMain ?? ''}`) : onThread];
    // A thread's value knows nothing of what `app.main()` has done here.
    if (isInProgram && fromMain === undefined) digests.push(onThread);
    return { digests, ttlMs, files, inputs: fingerprint?.files, outputs };
  }

  private identityOf(definition: TaskDefinition): Identity {
    let identity = this.identities.get(definition);
    if (identity === undefined) {
      try {
        identity = identify(definition, this.folder, this.ttlMs);
      } catch (error) {
        const cure = 'Give it cache: { code: false, version: 1 }, and raise the version at each change';
        identity = new Uncacheable(`its code cannot be read (${messageOf(error)}). ${cure}`);
      }
      this.identities.set(definition, identity);
    }
    if (identity instanceof Uncacheable) throw identity;
    return identity;
  }
}

function argumentsText({ args, kwargs }: Call, identity: Identity): string {
  let text = '';
  for (const arg of args) text += argumentText(arg, identity);
  return kwargs === undefined ? text : `${text};${argumentText(kwargs, identity)}`;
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

/** Adds the files whose keys it finds to `files`. */
function ownKeyText({ name, describe }: Identity, given: unknown, files: SeenFile[]): string {
  const refuse = (what: string): never => {
    throw new UsageError(
      `Task ${JSON.stringify(name)}: cache.key gave ${what}, which cannot tell one call from another.\n` +
        'Return plain data, such as [fileKey(path), width].',
    );
  };
  if (given === undefined) refuse('undefined');
  files.push(...filesIn(given));
  return contentOf(given, (value) => {
    const description = (typeof value === 'object' && describe(value)) || refuse(kindName(value));
    if (typeof description !== 'string') for (const part of description.parts) files.push(...filesIn(part));
    return description;
  });
}
