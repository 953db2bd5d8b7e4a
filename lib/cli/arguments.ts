import { UsageError } from '../errors.js';
import { checkValue, is } from '../options/check.js';
import type { Overrides } from '../options/config.js';
import { messageOf } from '../util/text.js';

export const HELP = `Usage: lovage worker <module> [options]

Runs the tasks that <module> defines, for an app with a broker.

Options:
  --queues a,b       The queues to take tasks from. Default: all of the app's.
  --threads n        Threads of the default queue. Default: the app's setting.
  --concurrency n    Tasks to run at once on them. Default: the app's setting.
  -h, --help         Show this.

SIGTERM or Ctrl-C lets running tasks finish, then exits. A second one exits at once.
`;

export interface WorkerArguments {
  readonly module: string;
  readonly queues: string[] | undefined;
  readonly overrides: Overrides;
}

export function readArguments(args: string[]): WorkerArguments | 'help' {
  const { values, positionals } = parse(args);
  const [command, module, ...extra] = positionals;
  if (values.help) return 'help';
  if (command !== 'worker')
    throw misuse(command === undefined ? 'No command was given.' : `There is no command ${JSON.stringify(command)}.`);
  if (module === undefined || extra.length > 0) throw misuse('Name the one module that defines the app and its tasks.');
  const whole = (name: 'threads' | 'concurrency', least: number): number | undefined => {
    const text = values[name];
    if (text !== undefined)
      checkValue('worker', `--${name}`, /^\d+$/.test(text) ? Number(text) : text, is.whole(least));
    return text === undefined ? undefined : Number(text);
  };
  const queues = values.queues?.split(',').map((name) => name.trim());
  return {
    module,
    queues: queues && [...new Set(queues)],
    overrides: { threads: whole('threads', 0), concurrency: whole('concurrency', 1) },
  };
}

function parse(args: string[]): {
  values: { queues?: string; threads?: string; concurrency?: string; help?: boolean };
  positionals: string[];
} {
  const text = { type: 'string' } as const;
  const options = { queues: text, threads: text, concurrency: text, help: { type: 'boolean', short: 'h' } } as const;
  try {
    return process.getBuiltinModule('node:util').parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw misuse(`${messageOf(error).split('. ')[0]}.`);
  }
}

function misuse(problem: string): UsageError {
  return new UsageError(`${problem} Usage: lovage worker <module> [options]. See lovage --help.`);
}
