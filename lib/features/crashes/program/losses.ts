/** What becomes of the jobs of a thread that has died. */
import type { TaskNode } from '../../../program/graph/model.js';
import { recallSome } from '../../../program/pool/recall.js';
import { Phase, phaseOf } from '../../../program/pool/sent-jobs.js';
import type { Thread } from '../../../program/pool/thread.js';
import { Status } from '../../../shared/util/status.js';
import { report } from '../../../shared/util/text.js';
import { warnOnce } from '../../../shared/util/warn-once.js';
import { type Death, lostError, RUN_AGAIN, stderrTailOf } from './blame.js';

/** The job whose arguments the thread was reading when it ran out of memory, if any. */
export function tooHeavyJob(thread: Thread, death: Death): TaskNode | undefined {
  const job = thread.hazards.heavyJob;
  return death.isOutOfMemory && job !== undefined && phaseOf(job) === Phase.Sent ? job : undefined;
}

/**
 * Settles or requeues all that the thread held. Its reports have been read to their end, and a job is reported before
 * its body is entered, so one that was not reported did not run.
 */
export function settleLostJobs(thread: Thread, death: Death): void {
  const { jobs, pace } = thread;
  const { why, cause, end } = death;
  const tooHeavy = tooHeavyJob(thread, death);
  recallSome(thread, (job) => job.kind === 'table');
  const unstarted: { task: TaskNode; wasReady: boolean }[] = [];
  jobs.forEachUnstarted((job, cell) => {
    const task = job.kind === 'table' ? job.taskAt(cell) : job;
    return unstarted.push({ task, wasReady: phaseOf(task) === Phase.Sent }) > 0;
  });
  const running = jobs.allRunning();
  const hintFor = blameHints(thread, death, running);
  for (const task of [...running, ...unstarted.map((job) => job.task)]) jobs.remove(task);
  for (const { task, wasReady } of unstarted) {
    if (task.optional?.stoppedBy) task.settle(Status.Revoked, task.optional.stoppedBy);
    else if (task.workflow.dispatcher.threadGone) task.workflow.dispatcher.threadGone(task);
    else if (task.hasLostArgs) task.fail(lostError(task.name, death, 'Its arguments had been moved there.'));
    else if (task === tooHeavy) {
      const advice = `Pass less, such as a path to the data, or raise ${end ? 'that limit' : 'resourceLimits.maxOldGenerationSizeMb'}.`;
      task.fail(lostError(task.name, death, advice, " while it read the task's arguments"));
    } else if (wasReady && !task.ready) thread.settings.source.putBack(task);
  }
  for (const task of running) task.lost(lostError(task.name, death, hintFor(task) + RUN_AGAIN));
  if (running.length > 0 || pace.started === 0 || tooHeavy !== undefined) return;
  if (end !== undefined && !death.wasAskedFor) {
    warnOnce('LOVAGE_PROCESS_DIED', `A process died between tasks, and no task was lost: ${why}.${stderrTailOf(end)}`);
  } else if (cause !== undefined) {
    report('A thread died between tasks, and no task was lost. An earlier task may have left a timer behind.', cause);
  }
}

/** Gives each lost task a hint that another task may be at fault. Call before the jobs are removed. */
function blameHints(thread: Thread, { kind }: Death, running: readonly TaskNode[]): (task: TaskNode) => string {
  if (thread.blocker !== undefined || thread.pace.started <= 1) return () => '';
  if (kind === 'thread')
    return () =>
      'Other tasks have used this thread, so the cause may be a stray timer or callback of an earlier task. ';
  const { currentTicket } = thread.vitals;
  const suspect = running.find(({ ticket }) => ticket === currentTicket);
  return (task) =>
    suspect === undefined || suspect === task
      ? ''
      : `It shared the process with task ${JSON.stringify(suspect.name)}, whose code ran last. `;
}
