import type { TaskDescription } from '../../../api/canvas/definition.js';
import type { Plan, TaskDefinition } from '../../../api/canvas/plan.js';
import type { Stamps } from '../../../api/canvas/stamps.js';
import type { RevokeOptions, Source } from '../../../api/result/source.js';
import type { TaskNode } from '../../../program/graph/model.js';
import type { Computed, ConstantKey } from '../../constants/constant.js';

/** The app, as tasks in threads reach it. */
export interface Gateway {
  readonly keepsDeadLetters: boolean;
  readonly classes: { readonly names: readonly string[] | undefined };
  readonly constants: { find(key: ConstantKey): Computed };
  /** How many more tasks `parent` can queue, or without one, a new submission. */
  room(parent: TaskNode | undefined): number;
  /** Of the app of `task`, or else of this app. */
  maxQueued(task: TaskDescription | undefined): number;
  submit(plan: Plan, parent: TaskNode | undefined, owned: boolean): Source;
  isTiny(name: string): boolean | undefined;
  /** The mean runtime of the task's latest runs, or `Infinity` before any has ended. */
  readonly recentMs: (name: string) => number;
  /** How many tasks a queue runs at once. */
  slotsOf(queue: string): number;
  reserve(plan: Plan): Source;
  /** With `all`, the source stands for every result that has the id. */
  find(id: string, all: boolean): Source;
  /** Revokes on the app of `task`, or else on this app. */
  revokeStamped(task: TaskDescription | undefined, wanted: Stamps, options: RevokeOptions): void;
  definitionOf(description: TaskDescription): TaskDefinition;
}
