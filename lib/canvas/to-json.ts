/** Writes Celery's dict form. Users store it, so what is written here must stay readable by `from-json.ts`. */
import { UsageError } from '../errors.js';
import { toMs } from '../options/duration.js';
import { nameOf } from './describe.js';
import { deeper, type Items, type MapShape, NOTHING, type Spec, splicedSteps } from './spec.js';
import type { SignatureJSON } from './types.js';

export function toJSON(spec: Spec, depth = 0): SignatureJSON {
  const { shape } = spec;
  const json: SignatureJSON = {
    task: nameOf(shape),
    args: [...spec.args],
    kwargs: { ...spec.kwargs },
    options: spec.options === NOTHING ? {} : optionsToJSON(spec, depth),
    subtask_type: null,
    immutable: spec.immutable,
  };
  if (shape.kind === 'task' || shape.kind === 'name') return json;
  if (shape.kind === 'result') throw unwritable('a result that is already running', "Store the result's id instead.");
  if (shape.kind === 'lazy') throw lazy();

  const inner = deeper(depth);
  const kwargs = spec.kwargs === NOTHING ? {} : { kwargs: json.kwargs };
  if ('settled' in shape && shape.settled) json.options.settled = true;
  if (shape.kind === 'chain' || shape.kind === 'group') {
    const tasks: SignatureJSON[] = [];
    for (const part of shape.kind === 'chain' ? splicedSteps(shape.steps) : shape.members)
      tasks.push(toJSON(part, inner));
    json.subtask_type = shape.kind;
    json.kwargs = { tasks, ...kwargs };
  } else if (shape.kind === 'chord') {
    const header = toJSON(shape.header, depth);
    const isList = header.subtask_type === 'group' && isEmpty(header);
    json.subtask_type = 'chord';
    json.kwargs = {
      kwargs: json.kwargs,
      header: isList ? header.kwargs.tasks : header,
      body: toJSON(shape.body, inner),
    };
  } else if (shape.size === 0) {
    json.immutable = true;
    json.kwargs = { task: toJSON(shape.target, inner), it: listed(shape.items) };
  } else {
    json.subtask_type = 'group';
    json.kwargs = { tasks: slices(shape).map((slice) => toJSON(slice, inner)) };
  }
  return json;
}

function isEmpty({ args, kwargs, options, immutable }: SignatureJSON): boolean {
  return args.length === 0 && !immutable && !kwargs.kwargs && Object.keys(options).length === 0;
}

/** Celery writes chunks as the group that they stand for. */
function slices({ kind, target, items, size }: MapShape): Spec[] {
  const all = listed(items);
  return Array.from({ length: Math.ceil(all.length / size) }, (_, i): Spec => {
    const slice = all.slice(i * size, (i + 1) * size);
    if (kind === 'slices') {
      const call = { ...target, args: target.immutable ? target.args : [slice, ...target.args], immutable: true };
      if (!('settled' in target.shape)) return call;
      // A group in a group would be flattened, and each slice is to give one value.
      return { shape: { kind: 'chain', steps: [call] }, args: [], kwargs: NOTHING, options: NOTHING, immutable: true };
    }
    const shape: MapShape = { kind: 'starmap', target, items: slice, size: 0, settled: false };
    return { shape, args: [], kwargs: NOTHING, options: NOTHING, immutable: true };
  });
}

function optionsToJSON({ options }: Spec, depth: number): Record<string, unknown> {
  const json: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(options)) {
    // A signal belongs to this process, and means nothing once stored.
    if (value === undefined || name === 'signal') continue;
    const key = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    if (name === 'link' || name === 'linkError')
      json[key] = (value as Spec[]).map((each) => toJSON(each, deeper(depth)));
    else if (!/^(countdown|eta|expires|softTimeLimit|timeLimit)$/.test(name)) json[key] = value;
    else if (typeof value === 'number') json[key] = value;
    else json[key] = toMs(value) >= 0 ? toMs(value) / 1000 : new Date(value).toISOString();
  }
  return json;
}

function listed(items: Items): unknown[] {
  if (Array.isArray(items)) return [...items];
  throw lazy();
}

function lazy(): UsageError {
  return unwritable('a lazy source', 'Read the source into an array first.');
}

function unwritable(what: string, cure: string): UsageError {
  return new UsageError(`toJSON: this canvas holds ${what}, which has no JSON form. ${cure}`);
}
