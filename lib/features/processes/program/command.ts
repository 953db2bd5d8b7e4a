/** The flags and environment that a child starts with. It gets the program's loaders and heap flags. */
import type { ResourceLimits } from '../../../shared/options/config.js';
import { IS_WINDOWS } from '../../../shared/util/platform.js';

export interface ProcessLimits {
  readonly resourceLimits: ResourceLimits | undefined;
  /** In bytes. */
  readonly maxMemory: number | undefined;
}

interface Command {
  readonly flags: string[];
  readonly env: NodeJS.ProcessEnv;
}

/**
 * The flags that a child must not inherit. They take a port, run other code in place of the child's entry, or read
 * files whose values the child already has in its environment.
 */
const OWN_FLAG =
  /^(-[eipc]|-pe|--(inspect|debug|test|watch|eval|print|input-type|interactive|check|env-file|entry-url|experimental-test-(coverage|isolation))(-[\w-]+)?)(=|$)/;
const DEBUGGER_OPTION = /(^|\s)("?)--(?:(?:inspect|debug)-port\s+\S+|(?:inspect|debug)[\w-]*(?:=[^\s"]*)?)\2(?=\s|$)/g;
/** Node lets this flag outrank `--max-old-space-size` wherever each stands, and has no value that turns it off. */
const PERCENTAGE_FLAG = /^--max-old-space-size-percentage(=|$)/;
const PERCENTAGE_OPTION = /(?:^|\s)"?--max[-_]old[-_]space[-_]size[-_]percentage"?(?:=|\s+)"?([^\s"]+)"?/g;
const OLD_SPACE_OPTION = /-max[-_]old[-_]space[-_]size="?(\d+)/g;
const HEAP_OPTION = /-max[-_]heap[-_]size="?(\d+)/g;

export function childCommand(limits: ProcessLimits, execArgv: readonly string[], env: NodeJS.ProcessEnv): Command {
  let flags = without(OWN_FLAG, execArgv);
  let options = env.NODE_OPTIONS?.replace(DEBUGGER_OPTION, '');
  const inherited = [options, ...flags].join(' ');
  const heapMb = lastValue(HEAP_OPTION, inherited);
  const inheritedOldMb = oldSpaceMbOf(inherited);
  const sizes = sizesFor(limits, inheritedOldMb ?? heapMb ?? Infinity);
  if (sizes['max-old-space-size']) {
    flags = without(PERCENTAGE_FLAG, flags);
    options = options?.replace(PERCENTAGE_OPTION, '');
  }
  // These come after the inherited flags, because the later of two flags wins.
  for (const [flag, size] of Object.entries(sizes)) if (size) flags.push(`--${flag}=${Math.ceil(size)}`);
  // V8 gives one generation all of `--max-heap-size` that the other leaves, and aborts if both have a size.
  if (heapMb && (sizes['max-old-space-size'] || (sizes['max-semi-space-size'] && inheritedOldMb)))
    flags.push('--max-heap-size=0');
  return {
    flags,
    env: {
      ...env,
      ...(options !== undefined && { NODE_OPTIONS: options }),
      ...(process.versions.electron && { ELECTRON_RUN_AS_NODE: '1' }),
    },
  };
}

function without(unwanted: RegExp, flags: readonly string[]): string[] {
  let isDropped = false;
  return flags.filter((flag) => {
    // An argument with no dash is the value of the flag before it, and is kept or dropped with that flag.
    if (flag.startsWith('-')) isDropped = unwanted.test(flag.replaceAll('_', '-'));
    return !isDropped;
  });
}

/** To V8, a size of 0 is no size. */
function lastValue(option: RegExp, options: string): number | undefined {
  return Number([...options.matchAll(option)].at(-1)?.[1]) || undefined;
}

function oldSpaceMbOf(options: string): number | undefined {
  const percentage = lastValue(PERCENTAGE_OPTION, options);
  if (percentage === undefined) return lastValue(OLD_SPACE_OPTION, options);
  const bytes = Math.min(process.getBuiltinModule('node:os').totalmem(), process.constrainedMemory() || Infinity);
  return (bytes / 2 ** 20) * (percentage / 100);
}

type Sizes = Record<'max-old-space-size' | 'max-semi-space-size' | 'stack-size', number | undefined>;

/** The values of the V8 flags for a queue's limits. */
function sizesFor({ resourceLimits = {}, maxMemory }: ProcessLimits, inheritedMb: number): Sizes {
  const { maxOldGenerationSizeMb, maxYoungGenerationSizeMb, stackSizeMb } = resourceLimits;
  return {
    // V8 lets garbage pile up in proportion to its limit, so its heap limit must not exceed `maxMemory`.
    'max-old-space-size': maxOldGenerationSizeMb ?? (maxMemory && Math.min(maxMemory / 2 ** 20, inheritedMb)),
    // V8's young generation is the size of three semi-spaces.
    'max-semi-space-size': maxYoungGenerationSizeMb
      ? maxYoungGenerationSizeMb / 3
      : maxMemory && Math.min(maxMemory / 2 ** 25, 16),
    'stack-size': stackSizeMb && Math.min(stackSizeMb * 1024, mostStackKb()),
  };
}

/** The system sets the size of a main thread's stack, and V8 crashes if it is told that there is more. */
function mostStackKb(): number {
  return IS_WINDOWS ? 900 : 7000;
}
