import type { Overrides } from '../../shared/options/config.js';
import type { Caller } from '../../shared/util/caller.js';
import type { Plan, TaskDefinition } from '../canvas/plan.js';
import type { Stamps } from '../canvas/stamps.js';
import type { RevokeOptions, Source } from '../result/source.js';

/** How an app that a thread has imported reaches the real one, in the main program. */
export interface ThreadLink {
  submit(plan: Plan, owned: boolean, caller: Caller | undefined): Source;
  /** What the main program last said of a task's size, if anything. */
  isTiny(name: string): boolean | undefined;
  /** How many tasks a queue runs at once. */
  slotsOf(queue: string): number;
  reserve(plan: Plan): Source;
  find(id: string): Source;
  /** `task` is any of the app's, and tells the main program which app is meant. */
  revokeStamped(task: TaskDefinition | undefined, wanted: Stamps, options: RevokeOptions): void;
  /** See `services.ts`. Asking blocks until the answer comes. */
  ask(name: 'service', service: string, message: unknown): unknown;
  request(name: 'service', service: string, message: unknown): void;
}

/** Set in Lovage's own threads alone. A Worker that the user starts is a main program like any other. */
export let threadLink: ThreadLink | undefined;

export function enterThread(link: ThreadLink): void {
  threadLink = link;
}

/** Set under `lovage worker`, which imports a module for its tasks, skips its `app.main`, and has the last word. */
export let workerOverrides: Overrides | undefined;

export function enterWorkerProcess(overrides: Overrides): void {
  workerOverrides = overrides;
}
