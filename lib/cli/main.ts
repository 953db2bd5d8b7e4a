import { printable, toError } from '../contracts/addons.js';
import { HELP, isClusterCommand, readArguments } from './arguments.js';
import { runCacheCommand } from './cache-command.js';
import { runClusterCommand } from './cluster-commands.js';
import { fail } from './log.js';
import { runWorkerCommand } from './worker-command.js';

async function main(): Promise<void> {
  const args = readArguments(process.argv.slice(2));
  if (args === 'help') process.stdout.write(HELP);
  else if (args.command === 'cache') process.stdout.write(printable(`${await runCacheCommand(args)}\n`));
  else if (args.command === 'worker') await runWorkerCommand(args);
  else await runClusterCommand(args, args.json);
}

main().catch((error) =>
  isClusterCommand(process.argv[2]) ? runClusterCommand(toError(error), process.argv.includes('--json')) : fail(error),
);
