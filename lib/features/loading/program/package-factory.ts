/**
 * A task that a package's function defines can be reached only by importing the module that called that function. If
 * the caller knows nothing of threads, that would run all its code again, and then fail.
 */

import { type CallSite, programUrl } from '../call-site.js';
import { wasMainCalled } from '../main-calls.js';

const PACKAGE = /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)\//;
/** How a script tests that it is the program, and the inputs that only the program gets and that may start its work. */
const GUARD =
  /isMainThread|threadId|parentPort|workerData|argv\[1\]|(require|import\.meta)\.main|module\.parent|[mM]ain\w*\(import\.meta|process\.(stdin|send|(on|once)\(\s*['"]message)/;

/** The package's name, if a thread must not import its caller. `textOfHome` is the caller's source. */
export function packageThatHidesTask(site: CallSite, textOfHome: string | undefined): string | undefined {
  const { calls, isLoading, inTest } = site;
  const [folder, name] = PACKAGE.exec(calls[0]?.url ?? '') ?? [];
  const home = calls.at(-1);
  if (folder === undefined || home === undefined || calls[0].isTopLevel) return undefined;
  const isRepeatable = !inTest && (isLoading || home.isTopLevel);
  if (PACKAGE.exec(home.url)?.[0] === folder) return undefined;
  if (!isRepeatable) return name;
  if (home.url !== programUrl() || wasMainCalled()) return undefined;
  return textOfHome === undefined || GUARD.test(textOfHome) ? undefined : name;
}
