import { setSide } from '../api/app/side.js';
import { Client } from '../bullmq/submitter/client.js';
import { Worker } from '../bullmq/worker/worker.js';
import { currentSide, LovageError, printable, UsageError } from '../contracts/addons.js';
import { toUrl } from '../features/loading/call-site.js';
import { detectToolchain } from '../features/loading/program/toolchain.js';
import { importModule } from '../features/loading/thread/import-module.js';
import { closeResources } from '../features/resources/resource.js';
import { openEngines } from '../program/engine/engine.js';
import { inspect } from '../shared/util/builtins.js';
import { HELP, readArguments, type WorkerArguments } from './arguments.js';
import { runCacheCommand } from './cache-command.js';

/** Ctrl-C reaches the worker twice under npx: from the terminal, and passed on by npm. */
const ECHO_MS = 250;

function log(line: string): void {
  process.stdout.write(printable(`lovage: ${line}\n`));
}

function fail(error: unknown): never {
  process.stderr.write(printable(`lovage: ${error instanceof LovageError ? error.message : inspect(error)}\n`));
  process.exit(1);
}

/** A constant's function may parse the command line, and would fail on the worker's. Async ones can overlap. */
function swapperOfArguments(own: readonly string[]): () => () => void {
  const workers = process.argv.slice(2);
  let showing = 0;
  return () => {
    if (showing++ === 0) process.argv.splice(2, Infinity, ...own);
    return () => {
      if (--showing === 0) process.argv.splice(2, Infinity, ...workers);
    };
  };
}

async function loadClients({ module, overrides, own }: WorkerArguments): Promise<Client[]> {
  const url = toUrl(module);
  if (!process.getBuiltinModule('node:fs').statSync(new URL(url), { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(`There is no file ${module}. Name the module that defines the app and its tasks.`);
  }
  setSide({ ...currentSide(), workerOverrides: overrides, showOwnArguments: swapperOfArguments(own) });
  Client.refusal = new UsageError(
    `${module} starts work at its top level, which runs again in each worker that imports it.\n` +
      'Wrap that code in app.main(async () => { ... }), or move the tasks to a module of their own.',
  );
  await importModule(url, detectToolchain());
  Client.refusal = undefined;
  const clients = openEngines().flatMap(({ backend }) => (backend instanceof Client ? backend : []));
  if (clients.length > 0) return clients;
  throw new UsageError(
    `${module} makes no app with a broker. Add one: createApp({ broker: bullmq({ connection }) }).\n` +
      'If it has one, run the lovage that the module imports: npx lovage, in its project.',
  );
}

/** An exit would not wait for threads to close their resources. */
async function finish(workers: readonly Worker[]): Promise<void> {
  await Promise.all(workers.map((worker) => worker.stop()));
  await Promise.all(openEngines().map(({ scheduler }) => scheduler.close(false)));
  await closeResources();
}

async function work(args: WorkerArguments): Promise<void> {
  const workers: Worker[] = [];
  let signalledAt: number | undefined;
  const stop = (signal: NodeJS.Signals): void => {
    if (signalledAt !== undefined) {
      // Dying of the signal does not wait for threads, as an exit would for one that is stuck in a native call.
      if (performance.now() - signalledAt > ECHO_MS) process.removeAllListeners(signal).kill(process.pid, signal);
      return;
    }
    signalledAt = performance.now();
    log('finishing the running tasks; signal again to stop at once');
    started.then(() => finish(workers)).then(() => process.exit(0), fail);
  };
  const start = async (): Promise<void> => {
    for (const client of await loadClients(args)) {
      const { scheduler, conf } = client.engine;
      const { tasks, emitter } = client.engine.app;
      // A worker cannot know whether anyone reads a result, so it logs every failure.
      emitter.on('task-failed', ({ name, id, error, skipped }) => {
        if (!skipped)
          log(`task ${JSON.stringify(name)} (${id}) failed: ${error.name}: ${String(error.message).split('\n')[0]}`);
      });
      const queues = args.queues?.map((name) => scheduler.queue('--queues', name).name) ?? [...scheduler.queues.keys()];
      client.isWorker = true;
      const worker = new Worker(client, queues, log);
      await worker.start();
      workers.push(worker);
      const size = conf.processes ? `processes: ${conf.processes}` : `threads: ${conf.threads}`;
      const summary = `${tasks.all().length} tasks; queues: ${queues.join(', ')}; ${size}; concurrency: ${conf.concurrency}`;
      log(`worker ready on ${client.store.link.target.address} (${summary})`);
    }
  };
  process.on('SIGTERM', stop).on('SIGINT', stop);
  const started = start();
  await started;
}

async function main(): Promise<void> {
  const args = readArguments(process.argv.slice(2));
  if (args === 'help') process.stdout.write(HELP);
  else if ('action' in args) process.stdout.write(printable(`${await runCacheCommand(args)}\n`));
  else await work(args);
}

main().catch(fail);
