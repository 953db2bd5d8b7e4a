/** Captures the program's `Environment`, which threads adopt so that they look like the program. */

import type { ResourceLimits } from '../../../shared/options/config.js';
import { fakeTime } from '../../../shared/util/fake-date.js';
import { warnOnce } from '../../../shared/util/warn-once.js';
import { programUrl } from '../../loading/module-path.js';
import type { Environment, Terminal } from '../protocol.js';
import { unwritten } from './output.js';

let latest: Environment | undefined;
let examinedEnv: NodeJS.ProcessEnv | undefined;
/** The last `process.env` seen to be the process's own. */
let sharedEnv: NodeJS.ProcessEnv | undefined;

/** Returns the same object while nothing has changed, so that callers can compare by identity. */
export function currentEnvironment(): Environment {
  const { env, argv, exitCode, stdout, stderr } = process;
  if (env !== examinedEnv && isProcessEnvironment(env)) sharedEnv = env;
  examinedEnv = env;
  const timeZone = sharedEnv?.TZ;
  const time = fakeTime();
  if (
    latest !== undefined &&
    latest.timeZone === timeZone &&
    latest.fakeTime === time &&
    latest.exitCode === exitCode &&
    (env === sharedEnv ? latest.env === undefined : hasSameEntries(latest.env, env)) &&
    hasSameItems(latest.argv, argv) &&
    isSameTerminal(latest.stdout, stdout) &&
    isSameTerminal(latest.stderr, stderr)
  ) {
    return latest;
  }
  latest = {
    timeZone,
    env: env === sharedEnv ? undefined : textsOf(env),
    argv: argv.map(String),
    script: programUrl(),
    exitCode,
    stdout: terminalOf(stdout),
    stderr: terminalOf(stderr),
    fakeTime: time,
    unwritten,
  };
  return latest;
}

/** The real `process.env` has its own prototype and rejects accessors. Jest's copy has the prototype only. */
function isProcessEnvironment(env: NodeJS.ProcessEnv): boolean {
  if (Object.getPrototypeOf(env) === Object.prototype) return false;
  const probe = 'LOVAGE_PROBE';
  try {
    Object.defineProperty(env, probe, { get: () => undefined, configurable: true });
  } catch {
    return true;
  }
  delete env[probe];
  return false;
}

function textOf(value: unknown): string | undefined {
  return value === undefined ? undefined : String(value);
}

function textsOf(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).map(([name, value]) => [name, textOf(value)]));
}

function hasSameEntries(known: NodeJS.ProcessEnv | undefined, env: NodeJS.ProcessEnv): boolean {
  if (known === undefined) return false;
  const names = Object.keys(env);
  return names.length === Object.keys(known).length && names.every((name) => known[name] === textOf(env[name]));
}

function hasSameItems(known: readonly string[], items: readonly string[]): boolean {
  if (known.length !== items.length) return false;
  for (let i = 0; i < items.length; i++) if (known[i] !== items[i]) return false;
  return true;
}

function terminalOf({ isTTY, columns, rows }: NodeJS.WriteStream): Terminal | undefined {
  return isTTY ? { columns, rows } : undefined;
}

function isSameTerminal(known: Terminal | undefined, stream: NodeJS.WriteStream): boolean {
  if (known === undefined) return !stream.isTTY;
  return stream.isTTY && known.columns === stream.columns && known.rows === stream.rows;
}

/** V8's flags are for the whole process, and outrank the limits of any one thread. */
const OVERRIDING_FLAGS = {
  maxOldGenerationSizeMb: /--max[-_](old[-_]space|heap)[-_]size\S*/,
  maxYoungGenerationSizeMb: /--max[-_](semi[-_]space|heap)[-_]size\S*/,
};

export function warnIfLimitsOverridden(resourceLimits: ResourceLimits | undefined): void {
  if (resourceLimits === undefined) return;
  const options = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  for (const [limit, pattern] of Object.entries(OVERRIDING_FLAGS)) {
    const flag = pattern.exec(options)?.[0];
    if (flag === undefined || resourceLimits[limit as keyof ResourceLimits] === undefined) continue;
    warnOnce(
      'LOVAGE_LIMIT_OVERRIDDEN',
      `resourceLimits.${limit} has no effect, because Node was started with ${flag}, which holds for every thread.\n` +
        'Remove that flag from the command line or NODE_OPTIONS, or remove the limit.',
    );
  }
}
