/** What a signature is made of. The files that compile, print and serialise signatures read this and nothing more. */
import { LimitError } from '../../shared/errors.js';
import { isRecord } from '../../shared/options/check.js';
import type { Source } from '../result/source.js';
import type { Items } from './infer.js';
import type { Launcher, TaskDefinition } from './plan.js';
import type { Stamping } from './stamps.js';
import type { CallOptions } from './types.js';

export type { Items };
export type Kwargs = Readonly<Record<string, unknown>>;

export type Shape =
  | TaskDefinition
  | { readonly kind: 'name'; readonly name: string; readonly app: Launcher | undefined }
  | { readonly kind: 'chain'; readonly steps: readonly Spec[] }
  | { readonly kind: 'group'; readonly members: readonly Spec[]; readonly settled: boolean }
  | {
      readonly kind: 'lazy';
      readonly items: Items;
      readonly toSpec: (item: unknown) => Spec;
      readonly settled: boolean;
    }
  | { readonly kind: 'chord'; readonly header: Spec; readonly body: Spec }
  | MapShape
  | { readonly kind: 'result'; readonly source: Source };

/** `chunks` is a group of starmaps; `slices` hands each slice whole to the target. */
export interface MapShape {
  readonly kind: 'map' | 'starmap' | 'chunks' | 'slices';
  readonly target: Spec;
  /** Set where a function has given the calls different stamps. `index` counts the calls of `target`. */
  readonly targetOf?: (args: readonly unknown[], index: number, target: Spec) => Spec;
  readonly items: Items;
  /** Hears each item of a lazy source as it is read. */
  readonly onItem?: (item: unknown) => void;
  readonly size: number;
  readonly settled: boolean;
}

export interface SpecOptions extends Omit<CallOptions, 'link' | 'linkError' | 'kwargs'> {
  readonly link?: readonly Spec[];
  readonly linkError?: readonly Spec[];
  /** Every task in it gets an id made from `taskId`. */
  readonly frozen?: boolean;
  readonly stampings?: readonly Stamping[];
}

export interface Spec {
  readonly shape: Shape;
  readonly args: readonly unknown[];
  readonly kwargs: Kwargs;
  readonly options: SpecOptions;
  readonly immutable: boolean;
}

/** The one empty `kwargs` and `options`, so that checking for none is a single comparison. */
export const NOTHING: Readonly<Record<string, never>> = Object.freeze({});

export const MAX_DEPTH = 1000;

/** The depth inside a canvas that holds others. Throws past `MAX_DEPTH`. */
export function deeper(depth: number): number {
  if (depth < MAX_DEPTH) return depth + 1;
  throw new LimitError(
    `The canvas is nested more than ${MAX_DEPTH} levels deep, or links back to itself.\n` +
      'Put the steps in one chain, which may be of any length, or grow it as it runs with self.replace().',
  );
}

function isBare(spec: Spec): boolean {
  return spec.args.length === 0 && spec.kwargs === NOTHING && spec.options === NOTHING && !spec.immutable;
}

/** A chain's steps, with bare inner chains spliced in. Not recursive, since each `pipe()` nests one level deeper. */
export function splicedSteps(steps: readonly Spec[]): Spec[] {
  const spliced: Spec[] = [];
  const stack = steps.toReversed();
  for (let step = stack.pop(); step !== undefined; step = stack.pop()) {
    if (step.shape.kind !== 'chain' || !isBare(step)) spliced.push(step);
    else for (let i = step.shape.steps.length - 1; i >= 0; i--) stack.push(step.shape.steps[i]);
  }
  return spliced;
}

/** The parts that a chain, chord or group hands its arguments to. Other shapes have none, and give `undefined`. */
export function headsOf(shape: Shape): readonly Spec[] | undefined {
  if (shape.kind === 'chain') return [shape.steps[0]];
  if (shape.kind === 'chord') return [shape.header];
  return shape.kind === 'group' ? shape.members : undefined;
}

export function merged<Fields extends object>(base: Fields, more: Fields | undefined): Fields {
  if (more === undefined || more === NOTHING || (isRecord(more) && Object.keys(more).length === 0)) return base;
  return { ...base, ...more };
}
