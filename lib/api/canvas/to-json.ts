/** Writes Celery's dict form. Users store it, so what is written here must stay readable by `from-json.ts`. */
import { UsageError } from '../../shared/errors.js';
import { toMs } from '../../shared/options/duration.js';
import { nameOf } from './describe.js';
import { orReference } from './json-parts.js';
import { callsOf } from './map-calls.js';
import { deeper, type Items, type MapShape, NOTHING, type Spec, splicedSteps } from './spec.js';
import { resolved, type Stamping, within } from './stamps.js';
import { writeStamps } from './stamps-json.js';
import type { SignatureJSON } from './types.js';

/** The stampings of the enclosing canvases. `isWritten` says that an enclosing map already has them in its JSON. */
interface Enclosing {
  readonly stampings?: readonly Stamping[];
  readonly isWritten?: boolean;
  /** Collects the parts of a deep canvas, if it is to be cut. */
  readonly parts?: SignatureJSON[];
}

/** The form that users get, which `JSON.stringify` must be able to take. See `json-parts.ts`. */
export function toStorableJSON(spec: Spec): SignatureJSON {
  if (process.platform !== 'win32') return toJSON(spec);
  const parts: SignatureJSON[] = [];
  const json = toJSON(spec, 0, { parts });
  return parts.length > 0 ? Object.assign(json, { parts }) : json;
}

/**
 * As in Celery, stamps are written on each task and map, and not on chains, groups and chords. A settled group has
 * them too, since a revoke of it is not the same as one of all its members.
 */
export function toJSON(spec: Spec, depth = 0, around: Enclosing = NOTHING): SignatureJSON {
  const { shape } = spec;
  const isTask = shape.kind === 'task' || shape.kind === 'name';
  const isMap = 'size' in shape && shape.size === 0;
  const own = spec.options.stampings;
  const stampings = within(own, around.stampings);
  const isWritten = around.isWritten && own === undefined;
  const { parts } = around;
  const inside: Enclosing = stampings ? { stampings, isWritten: isWritten || isMap, parts } : { parts };
  // A link inherits from the signature that it is on, and that signature's JSON may not hold the stamps.
  const handedDown: Stamping[] | undefined = own && !isTask ? [{ stamps: resolved(own), ifExists: 'keep' }] : undefined;
  const aroundLinks = { stampings: within(handedDown, around.stampings), parts };
  const json: SignatureJSON = {
    task: nameOf(shape),
    args: [...spec.args],
    kwargs: { ...spec.kwargs },
    options: spec.options === NOTHING ? {} : optionsToJSON(spec, depth, aroundLinks),
    subtask_type: null,
    immutable: spec.immutable,
  };
  const isSettled = 'settled' in shape && shape.settled;
  if (isSettled) json.options.settled = true;
  if (stampings && (isTask || isMap || isSettled) && !isWritten) writeStamps(json.options, resolved(stampings));
  if (isTask) return orReference(json, depth, parts);
  if (shape.kind === 'result') throw unwritable('a result that is already running', "Store the result's id instead.");
  if (shape.kind === 'lazy') throw lazySourceError();

  const inner = deeper(depth);
  const kwargs = spec.kwargs === NOTHING ? {} : { kwargs: json.kwargs };
  if (shape.kind === 'chain' || shape.kind === 'group') {
    const tasks: SignatureJSON[] = [];
    for (const part of shape.kind === 'chain' ? splicedSteps(shape.steps) : shape.members)
      tasks.push(toJSON(part, inner, inside));
    json.subtask_type = shape.kind;
    json.kwargs = { tasks, ...kwargs };
  } else if (shape.kind === 'chord') {
    const header = toJSON(shape.header, depth, inside);
    const isList = header.subtask_type === 'group' && isEmpty(header);
    json.subtask_type = 'chord';
    json.kwargs = {
      kwargs: json.kwargs,
      header: isList ? header.kwargs.tasks : header,
      body: toJSON(shape.body, inner, inside),
    };
  } else if (shape.size === 0) {
    json.immutable = true;
    json.kwargs = { task: toJSON(shape.target, inner, inside), it: listed(shape.items) };
    const { targetOf } = shape;
    // Each call's own signature goes in the options, where Celery ignores what it does not know.
    if (targetOf)
      json.options.each_call = callsOf(shape).map((args, i) => toJSON(targetOf(args, i, shape.target), inner, inside));
  } else {
    json.subtask_type = 'group';
    json.kwargs = { tasks: slices(shape).map((slice) => toJSON(slice, inner, inside)) };
  }
  return orReference(json, depth, parts);
}

function isEmpty({ args, kwargs, options, immutable }: SignatureJSON): boolean {
  return args.length === 0 && !immutable && !kwargs.kwargs && Object.keys(options).length === 0;
}

/** Celery writes chunks as the group that they stand for. */
function slices({ kind, target: common, targetOf, items, size }: MapShape): Spec[] {
  const all = listed(items);
  return Array.from({ length: Math.ceil(all.length / size) }, (_, i): Spec => {
    const slice = all.slice(i * size, (i + 1) * size);
    if (kind === 'slices') {
      const target = targetOf?.([slice], i, common) ?? common;
      const call = { ...target, args: target.immutable ? target.args : [slice, ...target.args], immutable: true };
      if (!('settled' in target.shape)) return call;
      // A group in a group would be flattened, and each slice is to give one value.
      return { shape: { kind: 'chain', steps: [call] }, args: [], kwargs: NOTHING, options: NOTHING, immutable: true };
    }
    const shape: MapShape = {
      kind: 'starmap',
      target: common,
      targetOf: targetOf && ((args, j) => targetOf(args, i * size + j, common)),
      items: slice,
      size: 0,
      settled: false,
    };
    return { shape, args: [], kwargs: NOTHING, options: NOTHING, immutable: true };
  });
}

function optionsToJSON({ options }: Spec, depth: number, aroundLinks: Enclosing): Record<string, unknown> {
  const json: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(options)) {
    // A signal belongs to this process, and means nothing once stored.
    if (value === undefined || name === 'signal' || name === 'stampings') continue;
    const key = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    if (name === 'link' || name === 'linkError') json[key] = callbacksToJSON(value as Spec[], depth, aroundLinks);
    else if (!/^(countdown|eta|expires|softTimeLimit|timeLimit)$/.test(name)) json[key] = value;
    else if (typeof value === 'number') json[key] = value;
    else json[key] = toMs(value) >= 0 ? toMs(value) / 1000 : new Date(value).toISOString();
  }
  return json;
}

/** A loop, not `map()`, to save stack frames: links may nest as deep as `MAX_DEPTH`. */
function callbacksToJSON(specs: readonly Spec[], depth: number, around: Enclosing): SignatureJSON[] {
  const all: SignatureJSON[] = [];
  for (let i = 0; i < specs.length; i++) all.push(toJSON(specs[i], deeper(depth), around));
  return all;
}

function listed(items: Items): unknown[] {
  if (Array.isArray(items)) return [...items];
  throw lazySourceError();
}

function lazySourceError(): UsageError {
  return unwritable('a lazy source', 'Read the source into an array first.');
}

function unwritable(what: string, cure: string): UsageError {
  return new UsageError(`toJSON: this canvas holds ${what}, which has no JSON form. ${cure}`);
}
