import type { ReadData } from '../../../api/canvas/definition.js';
import type { TaskDefinition } from '../../../api/canvas/plan.js';
import { WORKER_KIND } from '../../environment/thread/guards.js';
import { warnInProgram } from '../../environment/thread/output.js';

/**
 * Warns and returns true if a variable that the task reads differs from the program's, as when `app.main()` set it.
 * Cache keys are made from the program's variables, so this thread's result would be stored under the wrong key.
 */
export function readsOtherData(task: TaskDefinition, inProgram: ReadData): boolean {
  if (inProgram.length === 0) return false;
  const keys = new Set(inProgram.map(({ key }) => key));
  const values = new Set(inProgram.map(({ key, digest }) => key + digest));
  const other = task.app.dataReadBy(task)?.find(({ key, digest }) => keys.has(key) && !values.has(key + digest));
  if (other === undefined) return false;
  warnInProgram(
    'LOVAGE_OTHER_DATA',
    `Task ${JSON.stringify(task.name)} reads ${other.path}, which has another value in a ${WORKER_KIND} than in the program, ` +
      `so its results from there are not cached.\nA ${WORKER_KIND} runs the top level of the task's module again, and not ` +
      'app.main(). Give it the same value at that top level each time, or pass it as an argument.',
  );
  return true;
}
