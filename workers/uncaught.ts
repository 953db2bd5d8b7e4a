import { Report } from '../lib/channel/protocol.js';
import { packLeniently } from '../lib/codec/pack.js';
import { running } from '../lib/runtime/context.js';
import type { TaskRun } from '../lib/runtime/task-run.js';
import type { Job } from './job.js';
import type { Line } from './line.js';
import type { Loop } from './loop.js';

/**
 * An uncaught error still has the context of the task whose timer or promise it came from. Only that task is lost,
 * or none if it has ended. An error with no such context ends the thread, as it would without this.
 */
export function traceUncaught(line: Line, loop: Loop): void {
  process.on('uncaughtException', function onUncaught(error: unknown): void {
    if (process.listenerCount('uncaughtException') > 1) return;
    const run = running.getStore() as TaskRun<Job> | undefined;
    if (run === undefined) {
      process.off('uncaughtException', onUncaught);
      process.nextTick(() => {
        throw error;
      });
      return;
    }
    line.report(Report.Uncaught, run.ended ? 0 : run.job.ticket, packLeniently({ name: run.name, error }));
    line.ringNow();
    if (run.abandon()) loop.leave(run);
  });
}
