import type { Plan } from '../canvas/plan.js';
import type { Overrides } from '../options/config.js';
import type { Source } from '../result/source.js';

/** How an app that a thread has imported reaches the real one, in the main program. */
export interface ThreadLink {
  submit(plan: Plan, owned: boolean): Source;
  reserve(plan: Plan): Source;
  find(id: string): Source;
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
