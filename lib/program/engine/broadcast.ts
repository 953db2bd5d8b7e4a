import { toCanvas } from '../../api/canvas/canvas.js';
import { compile } from '../../api/canvas/compile.js';
import type { TaskPlan } from '../../api/canvas/plan.js';
import { whenSettled } from '../../api/result/source.js';
import { unpackStrictly } from '../../shared/codec/pack.js';
import { keep, listOf, type Packed } from '../../shared/codec/parcel.js';
import { UsageError, WorkerLostError } from '../../shared/errors.js';
import { Status } from '../../shared/util/status.js';
import { currentWaiter } from '../../shared/util/task-context.js';
import type { Dispatcher, Host, Node } from '../graph/model.js';
import { GraphWorkflow } from '../graph/workflow.js';
import { eagerUncached } from '../local/eager.js';
import { OneThread } from '../pool/one-thread.js';
import { ThreadExecutor } from '../pool/thread-executor.js';
import type { EngineParts } from './parts.js';

export async function broadcast(engine: EngineParts, signature: unknown): Promise<unknown[]> {
  const canvas = toCanvas('app.broadcast', signature);
  if (canvas.shape.kind !== 'task' && canvas.shape.kind !== 'name')
    throw new UsageError(
      `app.broadcast: expected the signature of one task, and got a ${canvas.shape.kind}. Have one task do it all.`,
    );
  if (canvas.options.taskId !== undefined)
    throw new UsageError(
      'app.broadcast: the signature has an id, and each thread runs a task of its own. Leave the id out.',
    );
  const plan = compile(canvas) as TaskPlan;
  engine.app.carriers?.addTo(plan);
  engine.host.admit(plan);
  const { backend, conf } = engine;
  const resume = currentWaiter()?.suspend();
  try {
    const values = await (backend && !conf.alwaysEager
      ? backend.broadcast(plan)
      : broadcastHere(engine, plan, engine.host));
    return unpackStrictly(listOf(values)) as unknown[];
  } finally {
    resume?.();
  }
}

/** Runs the task once in each live thread of this process, and waits for all the runs, even after a failure. */
export async function broadcastHere(engine: EngineParts, plan: TaskPlan, host: Host): Promise<Packed[]> {
  plan.args.forEach(keep);
  host.cache?.broadcasting(plan);
  const nodes = dispatchersOf(engine, plan.options?.queue).map((dispatcher): Node => {
    const workflow = new GraphWorkflow(host, dispatcher, undefined);
    engine.liveness.add(workflow);
    const node = workflow.prepare(plan, false);
    node.observe();
    workflow.start();
    return node;
  });
  await Promise.all(nodes.map((node) => new Promise<void>((resolve) => whenSettled(node, resolve))));
  // A thread that ended before its turn is not a failure: whatever state the broadcast was for has gone with it.
  const reached = nodes.filter(({ status, error }) => status !== Status.Revoked || !(error instanceof WorkerLostError));
  const failed = reached.find(({ status }) => status !== Status.Success);
  if (failed !== undefined) throw failed.error;
  return reached.map(({ value }) => value);
}

/** A dispatcher for each live thread. The calling thread counts as one if any queue runs its tasks there. */
function dispatchersOf({ conf, scheduler }: EngineParts, queue: string | undefined): Dispatcher[] {
  if (conf.alwaysEager) return [eagerUncached];
  const queues = queue === undefined ? [...scheduler.queues.values()] : [scheduler.queue('app.broadcast', queue)];
  const dispatchers = [...new Set(queues.map(({ queueSet }) => queueSet.executor))].flatMap((executor): Dispatcher[] =>
    executor instanceof ThreadExecutor
      ? executor.all.filter(({ lifeCycle }) => lifeCycle.mayRunTasks).map((thread) => new OneThread(thread))
      : [eagerUncached],
  );
  return [...new Set(dispatchers)];
}
