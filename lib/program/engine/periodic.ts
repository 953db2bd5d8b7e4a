import { threadLink } from '../../api/app/side.js';
import type { Canvas } from '../../api/canvas/canvas.js';
import { sketch } from '../../api/canvas/compile.js';
import { describe, REVEAL } from '../../api/canvas/describe.js';
import { somePlan } from '../../api/canvas/plan.js';
import type { AsyncResult } from '../../api/result/async-result.js';
import { checkOptions, is, type Rules, rule } from '../../shared/options/check.js';
import { newId } from '../../shared/util/new-id.js';
import { running } from '../../shared/util/task-context.js';
import { report } from '../../shared/util/text.js';
import { at, type Cancel } from '../../shared/util/timers.js';
import { nextDueOf, type Schedule } from '../scheduler/schedule.js';
import { inspectPlan } from './admission.js';
import type { Engine } from './engine.js';

/**
 * Options of `addPeriodicTask`.
 * @example app.addPeriodicTask('0 3 * * *', backup.s(), { timezone: 'Europe/Paris', overlap: false })
 */
export interface PeriodicOptions {
  /** Names it in errors, and on a broker across processes. Default: the signature and the schedule. */
  name?: string;
  /** An IANA name, for cron schedules. Default: that of the process. */
  timezone?: string;
  /** `false` skips a run while the one before has not finished. Default: `true`, as in Celery. */
  overlap?: boolean;
}

/**
 * A running schedule. It keeps the process alive until it is cancelled or the app closes.
 * @example const nightly = app.addPeriodicTask('1d', backup.s()); nightly.cancel();
 */
export interface PeriodicTask {
  readonly name: string;
  /** `null` once it is cancelled. */
  readonly nextRun: Date | null;
  /** Starts no more runs. One that has started goes on. */
  cancel(): void;
}

const timezone = rule("a time zone such as 'Europe/Paris'", (timeZone) => {
  try {
    return typeof timeZone === 'string' && Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
});

const rules: Rules<PeriodicOptions> = { name: is.name, timezone, overlap: is.boolean };

export function startPeriodic(
  engine: Engine,
  schedule: Schedule,
  canvas: Canvas,
  options: PeriodicOptions,
  onCancel: () => void,
): PeriodicTask {
  checkOptions('addPeriodicTask', options, rules);
  const { name = `${canvas} at ${schedule}`, overlap = true } = options;
  if (threadLink) return { name, nextRun: null, cancel() {} };
  const { backend } = engine;
  const contest = backend && options.name === undefined ? name + markOfUnshown(canvas) : name;
  // Processes that start at different moments must agree on the due times.
  const nextDue = nextDueOf(schedule, options.timezone, backend ? 0 : Date.now());
  inspectPlan(sketch(canvas), engine.scheduler);
  let dueAt: number | undefined;
  let cancelTimer: Cancel | undefined;
  let previous: AsyncResult | undefined;

  async function run(time: number): Promise<void> {
    if (backend === undefined || engine.conf.alwaysEager) {
      if (overlap || previous === undefined || previous.ready()) previous = canvas.delay();
      return;
    }
    const taskId = newId();
    if (await backend.claimRun(contest, time, overlap, taskId)) await canvas.applyAsync({ taskId }).accepted();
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

/** Schedules of one name run once between them. A default name shows neither stamps nor what `argsrepr` hides. */
function markOfUnshown(canvas: Canvas): string {
  const stamps: string[] = [];
  somePlan(sketch(canvas), ({ options }) => void (options?.stamps && stamps.push(options.stamps)));
  const whole = describe(canvas, 0, REVEAL) + stamps.join();
  if (whole === String(canvas)) return '';
  return ` #${process.getBuiltinModule('node:crypto').createHash('sha256').update(whole).digest('hex').slice(0, 8)}`;
}
