/** What a child is started with: the program's loaders and heap flags, and none of what makes it this program. */
import type { ResourceLimits } from '../../../shared/options/config.js';

export interface ProcessLimits {
  readonly resourceLimits: ResourceLimits | undefined;
  /** In bytes. */
  readonly maxMemory: number | undefined;
}

/** These take a port, run other code in place of the child's, or read files whose values the child gets anyway. */
const OWN_FLAG =
  /^(-[eipc]|-pe|--(inspect|debug|test|watch|eval|print|input-type|interactive|check|env-file|entry-url|experimental-test-(coverage|isolation))(-[\w-]+)?)(=|$)/;
const DEBUGGER_OPTION = /(^|\s)("?)--(?:(?:inspect|debug)-port\s+\S+|(?:inspect|debug)[\w-]*(?:=[^\s"]*)?)\2(?=\s|$)/g;

export function inheritedFlags(execArgv: readonly string[]): string[] {
  let isDropped = false;
  return execArgv.filter((flag) => {
    // Anything else is the value of the flag before it.
    if (flag.startsWith('-')) isDropped = OWN_FLAG.test(flag.replaceAll('_', '-'));
    return !isDropped;
  });
}

/** Later flags win, so these go last. */
export function limitFlags({ resourceLimits = {}, maxMemory }: ProcessLimits, inherited: string): string[] {
  const { maxOldGenerationSizeMb, maxYoungGenerationSizeMb, stackSizeMb } = resourceLimits;
  const inheritedMb = Number([...inherited.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1] ?? Infinity);
  // V8 lets garbage pile up in proportion to its limit, so it has to know of this one.
  const oldMb = maxOldGenerationSizeMb ?? (maxMemory && Math.min(maxMemory / 2 ** 20, inheritedMb));
  const sizes = {
    'max-old-space-size': oldMb,
    // The young generation is three of these.
    'max-semi-space-size': maxYoungGenerationSizeMb
      ? maxYoungGenerationSizeMb / 3
      : maxMemory && Math.min(maxMemory / 2 ** 25, 16),
    'stack-size': stackSizeMb && Math.min(stackSizeMb * 1024, mostStackKb()),
  };
  return Object.entries(sizes).flatMap(([flag, size]) => (size ? `--${flag}=${Math.ceil(size)}` : []));
}

/** A main thread's stack is the system's to size, and V8 crashes if it is told of more. */
function mostStackKb(): number {
  return process.platform === 'win32' ? 900 : 7000;
}

export function childEnvironment(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const { NODE_OPTIONS } = env;
  return {
    ...env,
    ...(NODE_OPTIONS && { NODE_OPTIONS: NODE_OPTIONS.replace(DEBUGGER_OPTION, '') }),
    ...(process.versions.electron && { ELECTRON_RUN_AS_NODE: '1' }),
  };
}
