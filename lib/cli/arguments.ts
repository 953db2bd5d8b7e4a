import { checkValue, type Duration, is, messageOf, UsageError } from '../contracts/addons.js';
import type { Overrides } from '../shared/options/config.js';

export const HELP = `Usage: lovage worker <module> [options] [-- arguments]
       lovage cache stats|clear <folder> [options]

worker runs the tasks that <module> defines, for an app with a broker.

  --queues a,b       The queues to take tasks from. Default: all of the app's.
  --threads n        Threads of the default queue. Default: the app's setting.
  --processes n      Child processes of the default queue, in place of threads.
  --concurrency n    Tasks to run at once on them. Default: the app's setting.
  -- arguments       The command line that the functions of app.constant() see. Default: an empty one.

SIGTERM or Ctrl-C lets running tasks finish, then exits. A second one exits at once.

cache stats shows the results that diskCache() keeps in <folder>, and cache clear removes them.

  --task name        Clear only the results of this task.
  --older-than 7d    Clear only those that were stored longer ago.
  --json             Print JSON.

To run a program past its cache, set LOVAGE_CACHE=off, or LOVAGE_CACHE=refresh to store new results.
LOVAGE_CACHE=verify runs each hit again, and reports the values that differ.
`;

const { parseArgs } = process.getBuiltinModule('node:util');
const TEXT = { type: 'string' } as const;
const HELP_FLAG = { type: 'boolean', short: 'h' } as const;

export interface WorkerArguments {
  readonly module: string;
  readonly queues: string[] | undefined;
  readonly overrides: Overrides;
  /** What follows the module and `--`. */
  readonly own: string[];
}

export interface CacheArguments {
  readonly action: 'stats' | 'clear';
  readonly folder: string;
  readonly task: string | undefined;
  readonly olderThan: Duration | undefined;
  readonly json: boolean;
}

const CACHE_USAGE = 'cache stats|clear <folder>';

function readCacheArguments(args: string[]): CacheArguments | 'help' {
  const options = { task: TEXT, 'older-than': TEXT, json: { type: 'boolean' }, help: HELP_FLAG } as const;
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
  return { action, folder, task, olderThan, json };
}

export function readArguments(args: string[]): WorkerArguments | CacheArguments | 'help' {
  if (args[0] === 'cache') return readCacheArguments(args.slice(1));
  const options = { queues: TEXT, threads: TEXT, processes: TEXT, concurrency: TEXT, help: HELP_FLAG };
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
  const whole = (name: 'threads' | 'processes' | 'concurrency', least: number): number | undefined => {
    const text = values[name];
    if (text !== undefined)
      checkValue('worker', `--${name}`, /^\d+$/.test(text) ? Number(text) : text, is.whole(least));
    return text === undefined ? undefined : Number(text);
  };
  const queues = values.queues?.split(',').map((name) => name.trim());
  return {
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
