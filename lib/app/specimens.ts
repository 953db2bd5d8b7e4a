/**
 * V8 forgets a class's shape at the first full collection that finds no instance of it, and throws away all the
 * optimised code that relied on it. Between two bursts of work no node is alive, so each burst would start cold.
 * One idle instance of each class on the hot path prevents that.
 */
import { Canvas } from '../canvas/canvas.js';
import { compile } from '../canvas/compile.js';
import { group } from '../canvas/compose.js';
import type { TaskDefinition } from '../canvas/definition.js';
import { eager } from '../executor/eager.js';
import type { Host } from '../graph/host.js';
import type { TaskNode } from '../graph/task-node.js';
import { walk } from '../graph/tree.js';
import { Workflow } from '../graph/workflow.js';
import { toSettings } from '../options/task-options.js';
import { AsyncResult, GroupResult } from '../result/async-result.js';
import { ReadyQueue } from '../scheduler/ready-queue.js';

let specimens: unknown[] | undefined;

export function keepSpecimens(): void {
  if (specimens !== undefined) return;
  const task = { kind: 'task', name: '', settings: toSettings({}) } as TaskDefinition;
  const host = { route: () => ({ name: '' }), waiting() {} } as unknown as Host;
  const canvas = group(new Canvas(task, [{}]).pipe(new Canvas(task)));
  const plan = compile(canvas);
  const root = new Workflow(host, eager, undefined).prepare(plan, false);
  root.workflow.onFinish(() => {});
  const ready = new ReadyQueue();
  walk(root, (node) => {
    if (node.kind === 'task') ready.push(node as TaskNode);
    return true;
  });
  specimens = [canvas, plan, ready, root.more(), new AsyncResult(root), new GroupResult(root)];
}
