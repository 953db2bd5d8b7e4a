import type { Schedule } from '../../api/app/crontab.js';
import type { PeriodicOptions, PeriodicTask } from '../../api/app/periodic.js';
import type { Canvas } from '../../api/canvas/canvas.js';
import { sketch } from '../../api/canvas/compile.js';
import { describe, REVEAL } from '../../api/canvas/describe.js';
import { somePlan } from '../../api/canvas/plan.js';
import type { AsyncResult } from '../../api/result/async-result.js';
import { newId } from '../../shared/util/new-id.js';
import { running } from '../../shared/util/task-context.js';
import { report } from '../../shared/util/text.js';
import { at, type Cancel } from '../../shared/util/timers.js';
import { nextDueOf } from '../scheduler/schedule.js';
import { checkPlan } from './admission.js';
import type { EngineParts } from './parts.js';

export function startPeriodic(
  engine: EngineParts,
  name: string,
  schedule: Schedule,
  canvas: Canvas,
  options: PeriodicOptions,
  onCancel: () => void,
): PeriodicTask {
  const { overlap = true } = options;
  const { backend } = engine;
  const claimName = backend && options.name === undefined ? name + hiddenPartsSuffix(canvas) : name;
  // Processes that start at different moments must agree on the due times.
  const nextDue = nextDueOf(schedule, options.timezone, backend ? 0 : Date.now());
  checkPlan(sketch(canvas), engine.scheduler);
  let dueAt: number | undefined;
  let cancelTimer: Cancel | undefined;
  let previous: AsyncResult | undefined;

  async function run(time: number): Promise<void> {
    if (backend === undefined || engine.conf.alwaysEager) {
      if (overlap || previous === undefined || previous.ready()) previous = canvas.delay();
      return;
    }
    const taskId = newId();
    if (await backend.claimRun(claimName, time, overlap, taskId)) await canvas.applyAsync({ taskId }).accepted();
  }

  /** Due times that passed while the process was busy or asleep give one run, not a burst. */
  function arm(after: number): void {
    const time = nextDue(after);
    dueAt = time;
    if (time === undefined) return;
    cancelTimer = at(time, () => {
      arm(Math.max(time, Date.now()));
      run(time).catch((error) => report(`The periodic task ${JSON.stringify(name)} could not start.`, error));
    });
  }

  // A run belongs to no task, even if a task added the schedule.
  if (running.getStore() === undefined) arm(Date.now());
  else running.run(undefined, arm, Date.now());
  return {
    name,
    get nextRun(): Date | null {
      return dueAt === undefined ? null : new Date(dueAt);
    },
    cancel(): void {
      dueAt = undefined;
      cancelTimer?.();
      onCancel();
    },
  };
}

/** Schedules of one name share each run. This hash tells apart those that differ only in stamps or hidden arguments. */
function hiddenPartsSuffix(canvas: Canvas): string {
  const stamps: string[] = [];
  somePlan(sketch(canvas), ({ options }) => void (options?.stamps && stamps.push(options.stamps)));
  const whole = describe(canvas, 0, REVEAL) + stamps.join();
  if (whole === String(canvas)) return '';
  return ` #${process.getBuiltinModule('node:crypto').createHash('sha256').update(whole).digest('hex').slice(0, 8)}`;
}
