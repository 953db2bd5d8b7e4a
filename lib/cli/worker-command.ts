import type { WorkerContext } from '../api/app/side.js';
import { textOf } from '../api/result/summary.js';
import type { Client } from '../bullmq/submitter/client.js';
import { Worker } from '../bullmq/worker/worker.js';
import { closeResources } from '../features/resources/resource.js';
import { openEngines } from '../program/engine/engine.js';
import type { WorkerArguments } from './arguments.js';
import { loadClients } from './load.js';
import { fail, log, logAsJson, logFatal } from './log.js';

/** Ctrl-C reaches the worker twice under npx: from the terminal, and passed on by npm. */
const ECHO_MS = 250;

async function startWorker(client: Client, wanted: readonly string[] | undefined): Promise<Worker> {
  const { scheduler, conf } = client.engine;
  const { tasks, emitter } = client.engine.app;
  // A worker cannot know whether anyone reads a result, so it logs every failure.
  emitter.on('task-failed', ({ name, id, workflowId, queue, retries, stamps, error, skipped }) => {
    if (skipped) return;
    const line = `task ${JSON.stringify(name)} (${id}) failed: ${error.name}: ${String(error.message).split('\n')[0]}`;
    log(line, 'error', {
      event: 'task-failed',
      task: name,
      id,
      workflowId,
      queue,
      retries,
      stamps,
      error: textOf(error),
    });
  });
  const queues = wanted?.map((name) => scheduler.queue('--queues', name).name) ?? [...scheduler.queues.keys()];
  client.requests.isWorker = true;
  const worker = new Worker(client, queues, (line) => log(line, 'warn'));
  await worker.start();
  const size = conf.processes ? `processes: ${conf.processes}` : `threads: ${conf.threads}`;
  const summary = `${tasks.all().length} tasks; queues: ${queues.join(', ')}; ${size}; concurrency: ${conf.concurrency}`;
  log(`worker ready on ${client.store.link.target.address} (${summary})`, 'info', { event: 'worker-ready', queues });
  return worker;
}

/** An exit would not wait for threads to close their resources. */
async function finish(workers: readonly Worker[]): Promise<void> {
  await Promise.all(workers.map((worker) => worker.stop()));
  await Promise.all(openEngines().map(({ scheduler }) => scheduler.close(false)));
  await closeResources();
}

export async function runWorkerCommand(args: WorkerArguments): Promise<void> {
  const stopping = new AbortController();
  let signalledAt: number | undefined;
  const stop = (why: string): void => {
    if (stopping.signal.aborted) return;
    log(`finishing the running tasks; ${why}`, 'info', { event: 'worker-stopping' });
    stopping.abort();
    started.then(finish).then(() => process.exit(hasFailed ? 1 : 0), fail);
  };
  const onSignal = (signal: NodeJS.Signals): void => {
    signalledAt ??= performance.now();
    // Dying of the signal does not wait for threads, as an exit would for one that is stuck in a native call.
    if (performance.now() - signalledAt > ECHO_MS) process.removeAllListeners(signal).kill(process.pid, signal);
    stop('signal again to stop at once');
  };
  let hasFailed = false;
  const runInWorker = (fn: (context: WorkerContext) => unknown): void => {
    const { signal } = stopping;
    const run = async (): Promise<unknown> => signal.aborted || fn({ signal });
    const onFailure = (error: unknown): void => {
      // A function that waits with the signal ends in this way.
      if (signal.aborted && (error as Error | undefined)?.name === 'AbortError') return;
      hasFailed = true;
      logFatal(error);
      stop('the function of app.worker() has failed');
    };
    // A failure to start is reported by the command itself.
    started.then(
      () => run().catch(onFailure),
      () => {},
    );
  };
  const start = async (): Promise<Worker[]> => {
    const workers: Worker[] = [];
    for (const client of await loadClients(args, { workerOverrides: args.overrides, runInWorker }))
      workers.push(await startWorker(client, args.queues));
    return workers;
  };
  if (args.logFormat === 'json') logAsJson();
  process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
  // The module may call `runInWorker` as soon as it is imported, so `started` is assigned first.
  const started: Promise<Worker[]> = Promise.resolve().then(start);
  await started;
}
