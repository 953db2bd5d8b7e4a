import type { Inspection, TaskInfo, Totals } from '../../api/app/inspection.js';
import { readStamps, type Stamps } from '../../api/canvas/stamps.js';
import { Status } from '../../shared/util/status.js';
import type { Node, TaskNode, Workflow } from '../graph/model.js';
import { walk } from '../graph/tree.js';
import { Tally } from '../scheduler/tally.js';
import type { EngineParts } from './parts.js';

type Stage = 'active' | 'reserved' | 'scheduled' | 'pending';

class Info implements TaskInfo {
  readonly id: string;
  readonly name: string;
  readonly queue: string;
  readonly priority: number;
  readonly retries: number;
  readonly stamps: Stamps;
  readonly argsrepr: string | undefined;
  readonly #task: TaskNode;

  constructor(task: TaskNode) {
    this.id = task.id;
    this.name = task.name;
    this.queue = task.route.name;
    this.priority = task.priority;
    this.retries = task.retries;
    this.stamps = readStamps(task.scope.stamps);
    this.argsrepr = task.scope.argsrepr;
    this.#task = task;
  }

  get args(): unknown[] {
    return this.#task.readableArgs();
  }
}

/** Calls `visit` for each task that has not ended. */
export function forEachLiveTask(workflow: Workflow, visit: (task: TaskNode) => void): void {
  const visitOwn = (node: Node): boolean => {
    if (node.workflow !== workflow) return false;
    if (node.kind === 'task' && node.status < Status.Success && !node.optional?.replacement) visit(node as TaskNode);
    return true;
  };
  walk(workflow.root, visitOwn, 'unfinished');
}

function stageOf(task: TaskNode): Stage {
  if (task.status === Status.Started) return 'active';
  if (task.status === Status.Waiting) return 'pending';
  return task.optional?.dueAt ? 'scheduled' : 'reserved';
}

export function inspect(engine: EngineParts): Inspection {
  const statsOf = (tally = new Tally()): Totals & Record<Stage, number> => ({
    active: 0,
    reserved: 0,
    scheduled: 0,
    pending: 0,
    ...tally.totals(),
  });
  const queues = new Map(
    [...engine.scheduler.queues].map(([name, { tally, paused }]) => [name, { ...statsOf(tally), paused }]),
  );
  const tasks = new Map([...engine.observer.tallies].map(([name, tally]) => [name, statsOf(tally)]));
  const lists: Pick<Inspection, 'active' | 'reserved' | 'scheduled'> = { active: [], reserved: [], scheduled: [] };
  const list = (task: TaskNode): void => {
    const stage = stageOf(task);
    if (!tasks.has(task.name)) tasks.set(task.name, statsOf());
    for (const stats of [queues.get(task.route.name), tasks.get(task.name)]) if (stats) stats[stage]++;
    if (stage === 'scheduled')
      lists.scheduled.push(Object.assign(new Info(task), { eta: new Date(task.ensureOptional().dueAt) }));
    else if (stage !== 'pending') lists[stage].push(new Info(task));
  };
  for (const workflow of engine.liveness.workflows) forEachLiveTask(workflow, list);
  return {
    ...lists,
    queues: Object.fromEntries(queues),
    tasks: Object.fromEntries(tasks),
    threads: engine.scheduler.threads(),
  };
}
