/** Imports the user's module for a command. Its `app.main()` does not run. */
import { type Side, setSide } from '../api/app/side.js';
import { Client } from '../bullmq/submitter/client.js';
import { currentSide, UsageError } from '../contracts/addons.js';
import { urlOfNamedModule } from '../features/loading/module-path.js';
import { detectToolchain } from '../features/loading/program/toolchain.js';
import { importModule } from '../features/loading/thread/import-module.js';
import { openEngines } from '../program/engine/engine.js';
import type { ModuleArguments } from './arguments.js';
import { isFile } from './is-file.js';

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

/** Gives the broker's client of each app that has one. */
export async function loadClients(
  { module, own }: ModuleArguments,
  side: Pick<Side, 'workerOverrides' | 'runInWorker'>,
): Promise<Client[]> {
  if (!isFile(module))
    throw new UsageError(`There is no file ${module}. Name the module that defines the app and its tasks.`);
  setSide({ ...currentSide(), workerOverrides: {}, ...side, showOwnArguments: swapperOfArguments(own) });
  Client.refusal = new UsageError(
    `${module} starts work at its top level, which runs again in each worker that imports it.\n` +
      'Wrap that code in app.main(async () => { ... }), or move the tasks to a module of their own.',
  );
  await importModule(urlOfNamedModule(module), detectToolchain());
  Client.refusal = undefined;
  const clients = openEngines().flatMap(({ backend }) => (backend instanceof Client ? backend : []));
  if (clients.length > 0) return clients;
  throw new UsageError(
    `${module} makes no app with a broker. Add one: createApp({ broker: bullmq({ connection }) }).\n` +
      'If it has one, run the lovage that the module imports: npx lovage, in its project.',
  );
}
