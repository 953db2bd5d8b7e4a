/** Reads Celery's dict form, ours or Celery's own. It may come from anywhere, so every field is checked. */
import { UsageError } from '../../shared/errors.js';
import { checkOptions, checkValue, either, is, isRecord, type Rule, rule } from '../../shared/options/check.js';
import { show } from '../../shared/util/text.js';
import { callRules } from './call-options.js';
import { followReference } from './json-parts.js';
import type { Launcher } from './plan.js';
import { deeper, type Kwargs, merged, NOTHING, type Shape, type Spec, type SpecOptions } from './spec.js';
import { stampNames, stampsIn } from './stamps-json.js';

type Json = Record<string, unknown>;

/** Options that only Celery's transport understands. They are dropped. */
const CELERY_ONLY = new Set(
  (
    'reply_to group_id group_index chord chord_size chain root_id parent_id routing_key exchange exchange_type ' +
    'delivery_mode serializer compression retry retry_policy shadow add_to_parent stamped_headers stamps ' +
    'replaced_task_nesting task_type'
  ).split(' '),
);

const KINDS = new Map<unknown, Shape['kind']>([
  ['chain', 'chain'],
  ['group', 'group'],
  ['chord', 'chord'],
  ['chunks', 'chunks'],
  ['xmap', 'map'],
  ['xstarmap', 'starmap'],
]);

const subtaskType = rule(
  `null or one of: ${[...KINDS.keys()].join(', ')}`,
  (value) => value === null || KINDS.has(value),
);
const { kwargs: _kwargs, signal: _signal, ...storable } = callRules;
const optionRules = { ...storable, frozen: is.boolean, settled: is.boolean, kwargsrepr: callRules.argsrepr };

export function fromJSON(json: unknown, app: Launcher | undefined, make: (spec: Spec) => Spec): Spec {
  return new Reader(app, make, new Map()).signature(json, 'signature', 0);
}

class Reader {
  constructor(
    private readonly app: Launcher | undefined,
    private readonly make: (spec: Spec) => Spec,
    private readonly parts: Map<unknown, unknown>,
  ) {}

  signature(value: unknown, path: string, depth: number): Spec {
    const json = record(followReference(record(value, path), this.parts), path);
    if (Array.isArray(json.parts)) {
      const { parts, ...outermost } = json;
      return new Reader(this.app, this.make, new Map(parts.entries())).signature(outermost, path, depth);
    }
    const task = field<string>(json, path, 'task', is.name);
    const args = field<unknown[]>(json, path, 'args', is.array, []);
    const kwargs = record(json.kwargs ?? {}, `${path}.kwargs`);
    const type = field(json, path, 'subtask_type', subtaskType, null);
    const immutable = field(json, path, 'immutable', is.boolean, false);
    const kind =
      KINDS.get(type) ?? (/^celery\.(chain|group|chord|chunks|map|starmap)$/.exec(task)?.[1] as Shape['kind']);
    const { each_call: eachCall = [], ...given } = record(json.options ?? {}, `${path}.options`);
    if (!Array.isArray(eachCall)) throw malformed(`${shortened(path)}.options.each_call is not an array.`);
    const { settled = false, ...options } = this.options(given, kind === undefined, path, depth);
    const own: Kwargs = kind === undefined ? kwargs : record(kwargs.kwargs ?? {}, `${path}.kwargs.kwargs`);
    return this.make({
      shape: kind
        ? this.shape(kind, kwargs, settled, eachCall, `${path}.kwargs`, depth)
        : { kind: 'name', name: task, app: this.app },
      args: [...args],
      kwargs: merged<Kwargs>(NOTHING, own),
      options: merged<SpecOptions>(NOTHING, options),
      immutable,
    });
  }

  private shape(
    kind: Shape['kind'],
    kwargs: Json,
    settled: boolean,
    eachCall: unknown[],
    path: string,
    depth: number,
  ): Shape {
    const inner = deeper(depth);
    if (kind === 'chain' || kind === 'group') {
      const parts = this.list(field(kwargs, path, 'tasks', is.array), `${path}.tasks`, inner);
      if (kind === 'group') return { kind, members: parts, settled };
      if (parts.length === 0) throw malformed(`${path}.tasks is empty. A chain needs at least one step.`);
      return { kind, steps: parts };
    }
    if (kind === 'chord') {
      const given = field(kwargs, path, 'header', either(is.array, is.record));
      const isGroup = isRecord(given) && /^celery\.(group|chunks|map|starmap)$/.test(String(given.task));
      const members = isGroup ? [] : this.list([given].flat(), `${path}.header`, inner);
      const shape: Shape = { kind: 'group', members, settled: false };
      const header = isGroup
        ? this.signature(given, `${path}.header`, depth)
        : this.make({ shape, args: [], kwargs: NOTHING, options: NOTHING, immutable: false });
      return { kind, header, body: this.signature(kwargs.body, `${path}.body`, inner) };
    }
    const items = [...field<unknown[]>(kwargs, path, 'it', is.array)];
    const targets = this.list(eachCall, `${path}.it (each_call)`, inner);
    if (targets.length > 0 && targets.length !== items.length)
      throw malformed(`${path}.it and the option each_call must be equally long.`);
    return {
      kind: kind as 'map' | 'starmap' | 'chunks',
      targetOf: targets.length > 0 ? (_, index) => targets[index] : undefined,
      target: this.signature(kwargs.task, `${path}.task`, inner),
      items,
      size: kind === 'chunks' ? field(kwargs, path, 'n', is.whole(1)) : 0,
      settled,
    };
  }

  private list(items: unknown[], path: string, depth: number): Spec[] {
    const specs: Spec[] = [];
    for (let i = 0; i < items.length; i++) specs.push(this.signature(items[i], `${path}[${i}]`, depth));
    return specs;
  }

  private options(json: Json, isTask: boolean, path: string, depth: number): SpecOptions & { settled?: boolean } {
    const options: Json = {};
    const stamps = stampNames(json);
    for (const [key, value] of Object.entries(json)) {
      if (value === null || CELERY_ONLY.has(key) || stamps.includes(key)) continue;
      options[key.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase())] = unwrapDate(value);
    }
    for (const name of ['eta', 'expires']) if (name in options) options[name] = withOffset(options[name]);
    const where = `Malformed signature JSON at ${shortened(path)}.options`;
    checkOptions(where, options, optionRules);
    // Lovage passes keyword arguments as one more argument, so `argsrepr` also covers Celery's `kwargsrepr`.
    if (options.kwargsrepr !== undefined) options.argsrepr = [options.argsrepr ?? '...', options.kwargsrepr].join(', ');
    delete options.kwargsrepr;
    const own = stampsIn(json, where);
    // A task's JSON has all its stamps, so the stamps of an enclosing canvas only add keys that the task lacks.
    if (own) options.stampings = [{ stamps: own, ifExists: isTask ? 'replace' : 'keep' }];
    if (options.headers) record(options.headers, `${path}.options.headers`);
    for (const name of ['link', 'linkError']) {
      if (options[name]) options[name] = this.list([options[name]].flat(), `${path}.options.${name}`, deeper(depth));
    }
    return options;
  }
}

/** Celery's JSON writes a date, as in `eta`, as an object around its text. */
function unwrapDate(value: unknown): unknown {
  return isRecord(value) && (value.__type__ === 'datetime' || value.__type__ === 'date') ? value.__value__ : value;
}

/** Celery reads a time with no offset as UTC, where `Date` would read it in the process's time zone. */
function withOffset(value: unknown): unknown {
  return typeof value === 'string' ? value.replace(/^(\d{4}-\d\d-\d\d)[T ](\d\d:[\d:.]+)$/i, '$1T$2Z') : value;
}

function field<Value>(json: Json, path: string, name: string, expected: Rule, fallback?: Value): Value {
  const value = json[name] === undefined ? fallback : json[name];
  if (!expected.test(value)) checkValue('Malformed signature JSON', shortened(`${path}.${name}`), value, expected);
  return value as Value;
}

function record(value: unknown, path: string): Json {
  if (!isRecord(value)) throw malformed(`${shortened(path)} is ${show(value)}. Expected an object.`);
  if (Object.hasOwn(value, '__proto__')) throw malformed(`${shortened(path)} has a "__proto__" key. Remove it.`);
  return value;
}

function shortened(path: string): string {
  return path.length > 200 ? `...${path.slice(-200)}` : path;
}

function malformed(problem: string): UsageError {
  return new UsageError(`Malformed signature JSON: ${problem}`);
}
