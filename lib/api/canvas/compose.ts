/** The functions that users compose with. They check their arguments and build a `Canvas`. */

import { UsageError } from '../../shared/errors.js';
import { checkOptions, checkValue, is, isRecord, rule } from '../../shared/options/check.js';
import { AsyncResult, sourceOf } from '../result/async-result.js';
import { appNamed } from './apps.js';
import { Canvas, type Changes, changeRules, copyOf, readJSON, toCanvas, toMember } from './canvas.js';
import { listenAtOnce } from './item-reader.js';
import type { Launcher } from './plan.js';
import type { Items, MapShape } from './spec.js';
import type { CallOptions } from './types.js';

/** The launcher of each `App`. */
export const launchers = new WeakMap<object, Launcher>();

const iterable = rule(
  'an array, a generator or another iterable, sync or async',
  (value) => typeof value === 'object' && value !== null && (Symbol.iterator in value || Symbol.asyncIterator in value),
);
export const anApp = rule('an app, as createApp() returns', (value) => launchers.has(value as object));
const signatureRules = { ...changeRules, immutable: is.boolean, app: anApp };

export interface SignatureArguments extends Changes {
  immutable?: boolean;
  app?: object;
}

export function signature(from: unknown, given: SignatureArguments = {}): Canvas {
  checkOptions('signature', given, signatureRules);
  const { app, immutable, ...changes } = given;
  const made = baseSignature(from, app && launchers.get(app)).with('signature', changes);
  made.immutable = immutable ?? made.immutable;
  return made;
}

function baseSignature(from: unknown, app: Launcher | undefined): Canvas {
  if (typeof from !== 'string') return isRecord(from) ? readJSON(from, app) : toCanvas('signature', from);
  checkValue('signature', 'the task name', from, is.name);
  if (from.startsWith('{'))
    throw new UsageError('signature: the task name looks like JSON text. JSON.parse() it first.');
  return new Canvas({ kind: 'name', name: from, app: app ?? appNamed(from) });
}

export function maybeSignature(value: unknown, app?: object): Canvas | null | undefined {
  if (value === null || value === undefined || value instanceof Canvas) return value;
  return signature(value, { app });
}

export function chain(...given: unknown[]): Canvas {
  const isList = given.length === 1 && Symbol.iterator in Object(given[0]) && iterable.test(given[0]);
  const steps = (isList ? [...(given[0] as Iterable<unknown>)] : given).map((step) => toCanvas('chain', step));
  if (steps.length === 0) throw new UsageError('chain: there are no steps. Give it at least one signature.');
  return new Canvas({ kind: 'chain', steps });
}

export function group(...given: unknown[]): Canvas {
  const [first] = given;
  const items =
    given.length === 1 && iterable.test(first) && !(first instanceof AsyncResult || first instanceof Canvas)
      ? (first as Items)
      : given;
  if (isCollection(items)) return new Canvas({ kind: 'group', members: [...items].map(toMember), settled: false });
  return new Canvas({ kind: 'lazy', items: lazy(items), toSpec: toMember, settled: false });
}

export function chord(
  header: unknown,
  body?: unknown,
): Canvas | ((body: unknown, options?: CallOptions) => AsyncResult) {
  const isGroup = header instanceof Canvas && 'settled' in header.shape;
  const isRunningGroup = header instanceof AsyncResult && sourceOf(header).isGroup;
  const members = isGroup ? copyOf(header) : isRunningGroup ? toMember(header) : group(header);
  const withBody = (callback: unknown): Canvas =>
    new Canvas({ kind: 'chord', header: members, body: toCanvas('chord', callback) });
  return body === undefined ? (callback, options) => withBody(callback).applyAsync([], options) : withBody(body);
}

export function mapped(kind: MapShape['kind'], target: unknown, items: unknown, size = 0): Canvas {
  const where = kind === 'slices' ? 'chunks' : kind;
  checkValue(where, 'the items argument', items, iterable);
  if (where === 'chunks') checkValue(where, 'the size', size, is.whole(1));
  return new Canvas({
    kind,
    target: toCanvas(where, target),
    items: isCollection(items as Items) ? [...(items as Iterable<unknown>)] : lazy(items as Items),
    size,
    settled: false,
  });
}

function lazy(items: Items): Items {
  listenAtOnce(items);
  return items;
}

/** True for items that are already in memory, where reading lazily would gain nothing. */
function isCollection(items: Items): items is Iterable<unknown> {
  return Array.isArray(items) || items instanceof Set || items instanceof Map || ArrayBuffer.isView(items);
}
