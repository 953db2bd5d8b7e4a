/** The functions that users compose with. They check their arguments and build a `Canvas`. */

import { UsageError } from '../../shared/errors.js';
import { checkOptions, checkValue, is, isRecord, rule } from '../../shared/options/check.js';
import { AsyncResult, sourceOf } from '../result/async-result.js';
import { appNamed } from './apps.js';
import { Canvas, type Changes, changeRules, copyOf, readJSON, toCanvas, toMember } from './canvas.js';
import { listenAtOnce } from './item-reader.js';
import { isCollection, iterable } from './map.js';
import type { Launcher } from './plan.js';
import type { Items } from './spec.js';
import type { CallOptions } from './types.js';
import { noteUsed } from './unstarted.js';

/** The launcher of each `App`. */
export const launchers = new WeakMap<object, Launcher>();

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
  listenAtOnce(items);
  return new Canvas({ kind: 'lazy', items, toSpec: toMember, settled: false });
}

export function chord(
  header: unknown,
  body?: unknown,
): Canvas | ((body: unknown, options?: CallOptions) => AsyncResult) {
  noteUsed(header);
  const isGroup = header instanceof Canvas && 'settled' in header.shape;
  const isRunningGroup = header instanceof AsyncResult && sourceOf(header).isGroup;
  const members = isGroup ? copyOf(header) : isRunningGroup ? toMember(header) : group(header);
  const withBody = (callback: unknown): Canvas =>
    new Canvas({ kind: 'chord', header: members, body: toCanvas('chord', callback) });
  return body === undefined ? (callback, options) => withBody(callback).applyAsync([], options) : withBody(body);
}
