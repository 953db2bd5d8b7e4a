/**
 * A task that a package's function defines can be reached only by importing the module that called that function. If
 * the caller knows nothing of threads, that would run all its code again, and then fail.
 */

import { type CallSite, packageAt, programUrl } from '../call-site.js';
import { wasMainCalled } from '../main-calls.js';

/** How a script tests that it is the program, and the inputs that only the program gets and that may start its work. */
const GUARD =
  /isMainThread|threadId|parentPort|workerData|argv\[1\]|(require|import\.meta)\.main|module\.parent|[mM]ain\w*\(import\.meta|process\.(stdin|send|(on|once)\(\s*['"]message)/;

/** True if a thread must not import the module that called a package's function. `textOfHome` is its source. */
export function isCallerUnfit({ calls, isLoading, inTest }: CallSite, textOfHome: string | undefined): boolean {
  const folder = packageAt(calls[0]?.url ?? '')?.folder;
  const home = calls[calls.length - 1];
  if (folder === undefined || calls[0].isTopLevel || packageAt(home.url)?.folder === folder) return false;
  if (inTest || !(isLoading || home.isTopLevel)) return true;
  return home.url === programUrl() && !wasMainCalled() && textOfHome !== undefined && !GUARD.test(textOfHome);
}
