/** The flags and environment that a child starts with. It gets the program's loaders and heap flags. */
import type { ResourceLimits } from '../../../shared/options/config.js';

export interface ProcessLimits {
  readonly resourceLimits: ResourceLimits | undefined;
  /** In bytes. */
  readonly maxMemory: number | undefined;
}

/**
 * The flags that a child must not inherit. They take a port, run other code in place of the child's entry, or read
 * files whose values the child already has in its environment.
 */
const OWN_FLAG =
  /^(-[eipc]|-pe|--(inspect|debug|test|watch|eval|print|input-type|interactive|check|env-file|entry-url|experimental-test-(coverage|isolation))(-[\w-]+)?)(=|$)/;
const DEBUGGER_OPTION = /(^|\s)("?)--(?:(?:inspect|debug)-port\s+\S+|(?:inspect|debug)[\w-]*(?:=[^\s"]*)?)\2(?=\s|$)/g;

export function inheritedFlags(execArgv: readonly string[]): string[] {
  let isDropped = false;
  return execArgv.filter((flag) => {
    // An argument with no dash is the value of the flag before it, and is kept or dropped with that flag.
    if (flag.startsWith('-')) isDropped = OWN_FLAG.test(flag.replaceAll('_', '-'));
    return !isDropped;
  });
}

/** The V8 flags for a queue's limits. Put them after the inherited flags, because the later of two flags wins. */
export function limitFlags({ resourceLimits = {}, maxMemory }: ProcessLimits, inherited: string): string[] {
  const { maxOldGenerationSizeMb, maxYoungGenerationSizeMb, stackSizeMb } = resourceLimits;
  const inheritedMb = Number([...inherited.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1] ?? Infinity);
  // V8 lets garbage pile up in proportion to its limit, so its heap limit must not exceed `maxMemory`.
  const oldMb = maxOldGenerationSizeMb ?? (maxMemory && Math.min(maxMemory / 2 ** 20, inheritedMb));
  const sizes = {
    'max-old-space-size': oldMb,
    // V8's young generation is the size of three semi-spaces.
    'max-semi-space-size': maxYoungGenerationSizeMb
      ? maxYoungGenerationSizeMb / 3
      : maxMemory && Math.min(maxMemory / 2 ** 25, 16),
    'stack-size': stackSizeMb && Math.min(stackSizeMb * 1024, mostStackKb()),
  };
  return Object.entries(sizes).flatMap(([flag, size]) => (size ? `--${flag}=${Math.ceil(size)}` : []));
}

/** The system sets the size of a main thread's stack, and V8 crashes if it is told that there is more. */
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
