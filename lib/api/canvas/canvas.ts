import { AS_DATA } from '../../shared/codec/kinds.js';
import { UsageError } from '../../shared/errors.js';
import { checkOptions, checkValue, given, is, isRecord } from '../../shared/options/check.js';
import { newId } from '../../shared/util/new-id.js';
import { show } from '../../shared/util/text.js';
import { toMermaid } from '../../shared/view/mermaid.js';
import { AsyncResult, handleOf, sourceOf } from '../result/async-result.js';
import { checkIterateOptions, type IterateOptions, ResultIterator } from '../result/iterate.js';
import { asEntry, asEntryWith, asValue, type Present } from '../result/present.js';
import { anyApp, appOf } from './apps.js';
import { checkCallOptions } from './call-options.js';
import { compile, sketch } from './compile.js';
import { describe, nameOf } from './describe.js';
import { fromJSON } from './from-json.js';
import { launch } from './launch.js';
import { loopItemsOf } from './loop-items.js';
import { mapShape, optionsAmong } from './map.js';
import { outlineOfSpec } from './outline.js';
import { givenId, type Launcher, type LaunchMode, NO_ARGS, type TaskDefinition } from './plan.js';
import {
  type Kwargs,
  type MapShape,
  merged,
  NOTHING,
  type Shape,
  type Spec,
  type SpecOptions,
  splicedSteps,
} from './spec.js';
import { StampVisitor, stampedWhole } from './stamp.js';
import { toStamps } from './stamps.js';
import { toJSON, toStorableJSON } from './to-json.js';
import type { CallOptions, SignatureJSON } from './types.js';
import { noteAwaited, noteUsed, Watched } from './unstarted.js';

export interface Changes {
  args?: readonly unknown[];
  kwargs?: Kwargs;
  options?: CallOptions;
}

/** The definition of each task function. */
export const definitions = new WeakMap<object, TaskDefinition>();

export const changeRules = { args: is.array, kwargs: is.record, options: is.record };

/** The class of every signature at run time. `Signature` in `types.ts` is its public type, and has the docs. */
export class Canvas extends Watched implements Spec {
  constructor(
    public shape: Shape,
    readonly args: readonly unknown[] = NO_ARGS,
    public immutable = false,
    public kwargs: Kwargs = NOTHING,
    public options: SpecOptions = NOTHING,
  ) {
    super();
  }

  get task(): string {
    return nameOf(this.shape);
  }

  get id(): string | undefined {
    let { shape, options }: Spec = this;
    while (options.taskId === undefined && (shape.kind === 'chain' || shape.kind === 'chord'))
      ({ shape, options } = shape.kind === 'chord' ? shape.body : shape.steps[shape.steps.length - 1]);
    return options.taskId;
  }

  get tasks(): readonly Spec[] | undefined {
    const { shape } = this;
    if (shape.kind === 'chord') return (shape.header as Canvas).tasks;
    return shape.kind === 'chain' ? splicedSteps(shape.steps) : shape.kind === 'group' ? shape.members : undefined;
  }

  get body(): Spec | undefined {
    return this.shape.kind === 'chord' ? this.shape.body : undefined;
  }

  delay(...args: unknown[]): AsyncResult {
    if (args.length === 0) return handleOf(launch(compile(this), DELAY));
    const options = optionsAmong(args, this);
    return handleOf(launch(compile(this.with('delay', options ? { options } : { args })), DELAY));
  }

  applyAsync(args?: unknown, options?: CallOptions): AsyncResult {
    return handleOf(launch(compile(this.withCall('applyAsync', args, options)), APPLY_ASYNC));
  }

  apply(args?: unknown, options?: CallOptions): AsyncResult {
    return handleOf(launch(compile(this.withCall('apply', args, options)), APPLY));
  }

  iterate(options?: IterateOptions): AsyncIterableIterator<unknown> {
    return this.stream(checkIterateOptions('iterate', options), asValue, ITERATE);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<unknown> {
    return this.iterate();
  }

  entries(options?: IterateOptions): AsyncIterableIterator<unknown> {
    const checked = checkIterateOptions('entries', options);
    const items = loopItemsOf(this.shape);
    if (items === undefined) return this.stream(checked, asEntry, ENTRIES);
    return Object.assign(copyOf(this), { shape: items.shape }).stream(checked, asEntryWith(items.take), ENTRIES);
  }

  map(items: unknown, options?: CallOptions): Canvas {
    return mapped('map', this, items, options);
  }

  starmap(argLists: unknown, options?: CallOptions): Canvas {
    return mapped('starmap', this, argLists, options);
  }

  chunks(argLists: unknown, size: number, options?: CallOptions): Canvas {
    return mapped('chunks', this, argLists, options, size);
  }

  pipe(next: unknown): Canvas {
    return new Canvas({ kind: 'chain', steps: [copyOf(this), toCanvas('pipe', next)] });
  }

  clone(changes: Changes = {}): Canvas {
    checkOptions('clone', changes, changeRules);
    return this.with('clone', changes);
  }

  set(options: CallOptions): this {
    return this.change('set', options, false);
  }

  link(callback: unknown): this {
    return this.change('link', { link: (callback ?? [callback]) as never }, true);
  }

  linkError(errback: unknown): this {
    return this.change('linkError', { linkError: (errback ?? [errback]) as never }, true);
  }

  stamp(stamps: unknown, options?: { append?: boolean }): this {
    checkOptions('stamp', options, { append: is.boolean });
    const ifExists = options?.append ? 'append' : 'replace';
    const stamped =
      typeof stamps === 'function'
        ? new StampVisitor(stamps as (task: Spec) => unknown, ifExists, copyOf).stamped(this, undefined, 0)
        : stampedWhole(this, { stamps: toStamps('stamp', stamps), ifExists }, copyOf);
    this.shape = stamped.shape;
    this.options = stamped.options;
    return this;
  }

  settled(): Canvas {
    const { shape } = this;
    if ('settled' in shape) return Object.assign(copyOf(this), { shape: { ...shape, settled: true } });
    throw new UsageError(`settled: ${this.task} is not a group. Wrap it: group(signature).settled().`);
  }

  freeze(id?: string): AsyncResult {
    noteUsed(this);
    if (id !== undefined) checkValue('freeze', 'the id', id, is.name);
    const taskId = id ?? givenId(sketch(this)) ?? newId();
    this.options = { ...this.options, taskId, frozen: true };
    const plan = sketch(this);
    return handleOf((appOf(plan) ?? anyApp()).reserve(plan));
  }

  toJSON(): SignatureJSON {
    noteUsed(this);
    return toStorableJSON(this);
  }

  override toString(): string {
    noteUsed(this);
    return describe(this);
  }

  toMermaid(): string {
    noteUsed(this);
    return toMermaid(outlineOfSpec(this));
  }

  [AS_DATA](): SignatureJSON {
    noteUsed(this);
    return toJSON(this);
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return describe(this);
  }

  /** A copy with more arguments in front, and more options. */
  with(where: string, { args = NO_ARGS, kwargs, options }: Changes): Canvas {
    noteUsed(this);
    const copy = new Canvas(
      this.shape,
      this.immutable ? this.args : [...args, ...this.args],
      this.immutable,
      this.kwargs,
      this.options,
    );
    if (options !== undefined) copy.change(where, options, true);
    copy.kwargs = this.immutable ? this.kwargs : merged(copy.kwargs, kwargs);
    return copy;
  }

  private withCall(where: string, args: unknown, options: CallOptions | undefined): Canvas {
    if (isRecord(args) && options === undefined) return this.with(where, { options: args });
    if (args !== undefined && args !== null && !Array.isArray(args))
      checkValue(where, 'args', options?.argsrepr ?? this.options.argsrepr ?? args, is.array);
    return this.with(where, { args: (args ?? undefined) as unknown[] | undefined, options });
  }

  private change(where: string, options: CallOptions, addCallbacks: boolean): this {
    checkCallOptions(where, options);
    const { kwargs, link, linkError, ...rest } = given(options);
    const next: { -readonly [Name in keyof SpecOptions]: SpecOptions[Name] } = rest;
    const callbacks = (before: readonly Spec[] = [], added: unknown): Spec[] => [
      ...(addCallbacks ? before : []),
      ...[added].flat().map((each) => toCanvas(where, each)),
    ];
    if (link) next.link = callbacks(this.options.link, link);
    if (linkError) next.linkError = callbacks(this.options.linkError, linkError);
    if (rest.headers) next.headers = { ...this.options.headers, ...rest.headers };
    if (rest.eta !== undefined && this.options.countdown !== undefined) next.countdown = undefined;
    if (rest.countdown !== undefined && this.options.eta !== undefined) next.eta = undefined;
    this.options = merged(this.options, next);
    this.kwargs = merged(this.kwargs, kwargs);
    return this;
  }

  private stream(options: IterateOptions, present: Present, mode: LaunchMode): AsyncIterableIterator<unknown> {
    const spec = options.signal?.aborted ? this.with('iterate', { options: { signal: options.signal } }) : this;
    return new ResultIterator(launch(compile(spec), mode), options, present, true);
  }
}

// A signature is not a thenable. The getter only notices an `await`.
Object.defineProperty(Canvas.prototype, 'then', {
  get: function then(this: Canvas): undefined {
    noteAwaited(this, then, 'target' in Object(this.shape));
  },
});

const DELAY: LaunchMode = { entry: Canvas.prototype.delay };
const APPLY_ASYNC: LaunchMode = { entry: Canvas.prototype.applyAsync };
const APPLY: LaunchMode = { entry: Canvas.prototype.apply, eager: true };
const ITERATE: LaunchMode = { entry: Canvas.prototype.iterate, owned: true };
const ENTRIES: LaunchMode = { entry: Canvas.prototype.entries, owned: true };

export function copyOf(spec: Spec): Canvas {
  noteUsed(spec);
  return new Canvas(spec.shape, spec.args, spec.immutable, spec.kwargs, spec.options);
}

/** The options go on the map, except `kwargs`, which are for each call. */
export function mapped(kind: MapShape['kind'], target: unknown, items: unknown, options: unknown, size = 0): Canvas {
  const where = kind === 'slices' ? 'chunks' : kind;
  const call = toCanvas(where, target);
  if (options === undefined) return new Canvas(mapShape(where, kind, call, items, size));
  checkCallOptions(where, options as CallOptions);
  const { kwargs, ...own } = options as CallOptions;
  const shape = mapShape(where, kind, kwargs ? call.with(where, { kwargs }) : call, items, size);
  return new Canvas(shape).with(where, { options: own });
}

export function readJSON(json: unknown, app: Launcher | undefined): Canvas {
  return fromJSON(json, app, copyOf) as Canvas;
}

/** Takes a signature, its JSON form, or a task. */
export function toCanvas(where: string, value: unknown): Canvas {
  noteUsed(value);
  if (value instanceof Canvas) return value;
  if (isRecord(value) && 'task' in value) return readJSON(value, undefined);
  const definition = definitions.get(value as object);
  if (definition) return new Canvas(definition);
  const cure =
    value instanceof AsyncResult
      ? 'That work has started already: write task.s(...) in place of task.delay(...).'
      : 'Make one with task.s(...args); task(...args) runs the task at once.';
  throw new UsageError(`${where}: expected a signature, and got ${show(value)}. ${cure}`);
}

/** A member of a group may also be a result that is already running. */
export function toMember(value: unknown): Canvas {
  return value instanceof AsyncResult
    ? new Canvas({ kind: 'result', source: sourceOf(value) })
    : toCanvas('group', value);
}
