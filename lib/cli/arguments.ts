import { checkValue, type Duration, is, messageOf, UsageError } from '../contracts/addons.js';
import type { Overrides } from '../shared/options/config.js';
import { isFile } from './is-file.js';

export const HELP = `Usage: lovage worker <module> [options] [-- arguments]
       lovage status <module> [options]
       lovage show|retry|revoke <module> <id> [options]
       lovage cache stats|clear <folder> [options]

worker runs the tasks that <module> defines, for an app with a broker.

  --queues a,b       The queues to take tasks from. Default: all of the app's.
  --threads n        Threads of the default queue. Default: the app's setting.
  --processes n      Child processes of the default queue, in place of threads.
  --concurrency n    Tasks to run at once on them. Default: the app's setting.
  --log-format json  Log one JSON object on each line. Default: text.
  -- arguments       The command line that the functions of app.constant() see. Default: an empty one.

SIGTERM or Ctrl-C lets running tasks finish, then exits. A second one exits at once.

status shows the workers and queues of the broker that <module> uses. show says how far a result has come, and why it
failed. retry runs the failed or revoked workflow that has the id again, from where it stopped. revoke cancels a result.

  --json             Print JSON.
  --wait             For retry: wait for tasks that still run, and then until the retry has ended.
  --terminate        For revoke: stop running tasks too.
  --reason text      For revoke: the cause that its error gives.

They exit with 0 if all is well, 1 if they are used wrongly, 3 if the broker is out of reach, and 4 for an unknown id.
2 says that work has no worker, that the result has failed or was revoked, or that there is nothing to retry or revoke.

cache stats shows the results that diskCache() keeps in <folder>, and cache clear removes them.

  --task name        Clear only the results of this task.
  --older-than 7d    Clear only those that were stored longer ago.
  --json             Print JSON.

To run a program past its cache, set LOVAGE_CACHE=off, or LOVAGE_CACHE=refresh to store new results.
LOVAGE_CACHE=verify runs each hit again, and reports the values that differ.
`;

const { parseArgs } = process.getBuiltinModule('node:util');
const TEXT = { type: 'string' } as const;
const FLAG = { type: 'boolean' } as const;
const HELP_FLAG = { type: 'boolean', short: 'h' } as const;

export interface ModuleArguments {
  readonly module: string;
  /** What follows the module and `--`. */
  readonly own: string[];
}

export interface WorkerArguments extends ModuleArguments {
  readonly command: 'worker';
  readonly queues: string[] | undefined;
  readonly overrides: Overrides;
  readonly logFormat: 'text' | 'json';
}

const CLUSTER_COMMANDS = ['status', 'show', 'retry', 'revoke'] as const;

export const isClusterCommand = (name: string | undefined): name is ClusterArguments['command'] =>
  CLUSTER_COMMANDS.some((command) => command === name);

export interface ClusterArguments extends ModuleArguments {
  readonly command: (typeof CLUSTER_COMMANDS)[number];
  /** Empty for `status`. */
  readonly id: string;
  readonly json: boolean;
  readonly wait: boolean;
  readonly terminate: boolean;
  readonly reason: string | undefined;
}

export interface CacheArguments {
  readonly command: 'cache';
  readonly action: 'stats' | 'clear';
  readonly folder: string;
  readonly task: string | undefined;
  readonly olderThan: Duration | undefined;
  readonly json: boolean;
}

const CACHE_USAGE = 'cache stats|clear <folder>';

function readCacheArguments(args: string[]): CacheArguments | 'help' {
  const options = { task: TEXT, 'older-than': TEXT, json: FLAG, help: HELP_FLAG } as const;
  const { values, positionals } = parsing(() => parseArgs({ args, options, allowPositionals: true }), CACHE_USAGE);
  const [action, folder, ...extra] = positionals;
  const { task, 'older-than': age, json = false } = values;
  if (values.help) return 'help';
  if (action !== 'stats' && action !== 'clear') throw misuse('Say what to do: stats or clear.', CACHE_USAGE);
  if (!folder || extra.length > 0) throw misuse('Name the one folder of the cache.', CACHE_USAGE);
  if (action === 'stats' && (task ?? age) !== undefined)
    throw misuse('--task and --older-than are for clear.', CACHE_USAGE);
  const olderThan = (/^\d+$/.test(age ?? '') ? Number(age) : age) as Duration | undefined;
  if (olderThan !== undefined) checkValue('cache clear', '--older-than', olderThan, is.duration);
  return { command: 'cache', action, folder, task, olderThan, json };
}

function readClusterArguments(command: ClusterArguments['command'], all: string[]): ClusterArguments | 'help' {
  const usage = command === 'status' ? 'status <module>' : `${command} <module> <id>`;
  const end = all.includes('--') ? all.indexOf('--') : all.length;
  const options = { json: FLAG, wait: FLAG, terminate: FLAG, reason: TEXT, help: HELP_FLAG };
  const { values, positionals } = parsing(
    () => parseArgs({ args: all.slice(0, end), options, allowPositionals: true }),
    usage,
  );
  const { json = false, wait = false, terminate = false, reason } = values;
  if (values.help) return 'help';
  if (positionals.length !== (command === 'status' ? 1 : 2) || positionals.includes('')) {
    const ofResult = command === 'status' ? '' : ', and the id of one result';
    throw misuse(`Name the one module that defines the app and its tasks${ofResult}.`, usage);
  }
  if (wait && command !== 'retry') throw misuse('--wait is for retry.', usage);
  if ((terminate || reason !== undefined) && command !== 'revoke')
    throw misuse('--terminate and --reason are for revoke.', usage);
  // The id may come first.
  const [module, id = ''] =
    !isFile(positionals[0]) && isFile(positionals[1] ?? '') ? positionals.reverse() : positionals;
  return { command, module, id, own: all.slice(end + 1), json, wait, terminate, reason };
}

export function readArguments(args: string[]): WorkerArguments | ClusterArguments | CacheArguments | 'help' {
  if (args[0] === 'cache') return readCacheArguments(args.slice(1));
  return isClusterCommand(args[0]) ? readClusterArguments(args[0], args.slice(1)) : readWorkerArguments(args);
}

function readWorkerArguments(args: string[]): WorkerArguments | 'help' {
  const options = {
    queues: TEXT,
    threads: TEXT,
    processes: TEXT,
    concurrency: TEXT,
    'log-format': TEXT,
    help: HELP_FLAG,
  };
  const { values, positionals, tokens } = parsing(() =>
    parseArgs({ args, options, allowPositionals: true, tokens: true }),
  );
  const [command, module, ...own] = positionals;
  const end = tokens.find(({ kind }) => kind === 'option-terminator')?.index ?? args.length;
  if (values.help) return 'help';
  if (command !== 'worker')
    throw misuse(command === undefined ? 'No command was given.' : `There is no command ${JSON.stringify(command)}.`);
  if (module === undefined || own.length > args.slice(end + 1).length)
    throw misuse('Name the one module that defines the app and its tasks.');
  if (values.threads !== undefined && values.processes !== undefined)
    throw misuse('Give --threads or --processes, not both.');
  const { 'log-format': logFormat = 'text' } = values;
  if (logFormat !== 'text' && logFormat !== 'json') throw misuse('--log-format is text or json.');
  const whole = (name: 'threads' | 'processes' | 'concurrency', least: number): number | undefined => {
    const text = values[name];
    if (text !== undefined)
      checkValue('worker', `--${name}`, /^\d+$/.test(text) ? Number(text) : text, is.whole(least));
    return text === undefined ? undefined : Number(text);
  };
  const queues = values.queues?.split(',').map((name) => name.trim());
  return {
    command,
    logFormat,
    module,
    own,
    queues: queues && [...new Set(queues)],
    overrides: { threads: whole('threads', 0), processes: whole('processes', 1), concurrency: whole('concurrency', 1) },
  };
}

function parsing<Parsed>(parse: () => Parsed, usage?: string): Parsed {
  try {
    return parse();
  } catch (error) {
    throw misuse(`${messageOf(error).split('. ')[0]}.`, usage);
  }
}

function misuse(problem: string, usage = 'worker <module>'): UsageError {
  return new UsageError(`${problem} Usage: lovage ${usage} [options]. See lovage --help.`);
}
