/** An import that takes long may be loading a model, or may never end. */
import type { TaskDefinition } from '../../../api/canvas/plan.js';
import type { SentJob } from '../../../program/pool/sent-jobs.js';
import type { Thread } from '../../../program/pool/thread.js';
import { real } from '../../../shared/util/timers.js';
import { warnOnce } from '../../../shared/util/warn-once.js';

const UNWANTED_MS = 1000;
export const WARNING_MS = 10_000;

function needs(job: SentJob, definition: TaskDefinition): boolean {
  return job.kind === 'task' ? job.definition === definition : job.steps.some(({ task }) => task === definition);
}

/** Replaces a thread whose slow import no waiting job needs. If a job does need it, warns of the wait. */
export function checkImport(thread: Thread): void {
  const { importing, importingSince } = thread.outbox.definitions;
  const elapsed = real.now() - importingSince;
  if (importing === undefined || elapsed < UNWANTED_MS || thread.jobs.unstarted === 0) return;
  let isWanted = false;
  thread.jobs.forEachUnstarted((job) => {
    isWanted = needs(job, importing);
    return !isWanted;
  });
  if (!isWanted) thread.taint();
  else if (elapsed > WARNING_MS) warnOfSlowImport(importing);
}

export function warnOfSlowImport(importing: TaskDefinition): void {
  warnOnce(
    'LOVAGE_SLOW_IMPORT',
    `Task ${JSON.stringify(importing.name)} has waited ${WARNING_MS / 1000} s for a thread to import ${importing.origin?.home}. ` +
      "A module's top level runs again in each thread. If it waits for something that only the main program does, " +
      'do that inside the task, or move the task to a module of its own.',
  );
}
