/**
 * V8 forgets a class's shape at the first full collection that finds no instance of it, and throws away all the
 * optimised code that relied on it. Between two bursts of work no node is alive, so each burst would start cold.
 * One idle instance of each class on the hot path prevents that.
 */

import { Canvas } from '../../api/canvas/canvas.js';
import { compile } from '../../api/canvas/compile.js';
import { group, mapped } from '../../api/canvas/compose.js';
import { GroupBuilder } from '../../api/canvas/flatten.js';
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { AsyncResult, GroupResult } from '../../api/result/async-result.js';
import { Streak } from '../../api/result/cursor.js';
import { asValue, ResultIterator } from '../../api/result/iterate.js';
import { toSettings } from '../../shared/options/task-options.js';
import type { Host } from '../graph/model.js';
import type { GraphTable } from '../graph/table.js';
import { Throttle } from '../graph/throttle.js';
import { tablesOf } from '../graph/tree.js';
import { GraphWorkflow } from '../graph/workflow.js';
import { eager } from '../local/eager.js';
import { ReadyQueue } from '../scheduler/ready-queue.js';
import { Slice } from '../scheduler/slice.js';

let specimens: unknown[] | undefined;

export function keepSpecimens(): void {
  if (specimens !== undefined) return;
  const task = { kind: 'task', name: '', settings: toSettings({}) } as TaskDefinition;
  const host = { route: () => ({ name: '' }), waiting() {}, width: 1, maxQueued: 2 } as unknown as Host;
  const canvas = group(new Canvas(task, [{}]).pipe(new Canvas(task)), new Canvas(task), new Canvas(task));
  const plan = compile(canvas);
  const root = new GraphWorkflow(host, eager, undefined).prepare(plan, false);
  root.workflow.onFinish(() => {});
  const ready = new ReadyQueue();
  const [table] = tablesOf(root);
  ready.push(new Slice(table, 0, 1));
  ready.push(table.taskAt(1));
  const item = (table as GraphTable).itemAt(0);
  const lazy = new GraphWorkflow(host, eager, undefined).prepare(compile(mapped('map', canvas, [].values())), true);
  const throttle = new Throttle(undefined);
  throttle.pace(root.workflow, true);
  specimens = [
    canvas,
    plan,
    ready,
    item,
    throttle,
    new ResultIterator(lazy, {}, asValue, false),
    new Streak(0, [], String),
    new GroupBuilder(),
    root.ensureOptional(),
    new AsyncResult(root),
    new GroupResult(root),
  ];
}
