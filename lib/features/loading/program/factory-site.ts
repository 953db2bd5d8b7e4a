/** What a thread must know of a task that a factory has defined, to decide where it may look for it. */

import type { Sources } from '../../../api/canvas/definition.js';
import { type CallSite, packageAt } from '../call-site.js';
import { wasMainCalled } from '../main-calls.js';
import { programUrl } from '../module-path.js';
import { homeOf } from '../registry.js';
import type { SourceFile } from '../source-file.js';
import { countOptionless } from './same-factory.js';

/** Signs that a script may keep its work from threads. With any of them, a thread imports it. */
const SIGNS_OF_A_GUARD = [
  /worker_threads|isMainThread|(require|import\.meta)\.main|module\.parent|[mM]ain\w*\(import\.meta/,
  // Any use of the command line that may reach the script's name.
  /process\.argv(?!\.(slice|splice)\(2|\[[2-9]|\.(length|includes))|argv\[1\]|argv\.at\(1/,
  /process\.env\.\w+\s*=[^=]/,
  // Work that starts only after the top level has ended.
  /process\.(stdin|send|(on|once)\(\s*['"]message)|set(Timeout|Interval|Immediate)\(|\.listen\(/,
];

/** The statements at modules' top levels that have called each factory, by the place where it defines its task. */
const topLevelCalls = new Map<string, Set<string>>();

export class FactorySite {
  /** Missing if a thread cannot repeat the call. */
  private readonly statement: string | undefined;
  private optionlessCalls: number | undefined = undefined;

  /** `calls` are the origin's `factoryCalls`. */
  constructor(
    private readonly site: CallSite,
    private readonly calls: readonly string[],
    private readonly fileAt: (url: string) => SourceFile | undefined,
  ) {
    const isRepeatable = !site.inTest && (site.isLoading || site.calls[site.calls.length - 1].isTopLevel);
    this.statement = isRepeatable ? calls.at(-1) : undefined;
    if (this.statement) topLevelCalls.set(calls[0], (topLevelCalls.get(calls[0]) ?? new Set()).add(this.statement));
  }

  /** `files` are those of the task's modules. */
  factsIn(files: readonly SourceFile[]): Pick<Sources, 'optionlessCalls' | 'isHomeUnfit' | 'hasRival'> {
    this.optionlessCalls ??= countOptionless(this.site.calls, this.fileAt);
    return {
      optionlessCalls: this.optionlessCalls,
      isHomeUnfit: this.statement === undefined || this.wouldRunProgramAgain(files),
      hasRival: [...(topLevelCalls.get(this.calls[0]) ?? [])].some((each) => each !== this.statement),
    };
  }

  /** True if the factory's caller is a script that knows nothing of threads, as a library's user does not. */
  private wouldRunProgramAgain(files: readonly SourceFile[]): boolean {
    const home = homeOf(this.site);
    if (home !== programUrl() || packageAt(home) !== undefined || wasMainCalled()) return false;
    const mayGuard = ({ url, text }: SourceFile): boolean =>
      text === undefined ? url === home : !packageAt(url) && SIGNS_OF_A_GUARD.some((sign) => sign.test(text));
    return !files.some(mayGuard);
  }
}
