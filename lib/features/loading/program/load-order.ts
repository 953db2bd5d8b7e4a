/**
 * Modules that import each other run in an order that depends on which is imported first, and often only one order
 * works. So a thread enters such a cycle through the same module as the program did: its entrance.
 */

import { evaluationOrder, findCycle, needsCompiling, requiredModules, type SourceFiles } from '../source-file.js';
import { Snapshot } from './snapshot.js';

const { pathToFileURL } = process.getBuiltinModule('node:url');

interface Evidence {
  /** The file that Node was asked to run. */
  readonly program: string | undefined;
  /** The modules that have defined tasks, in the order in which they did. */
  readonly homes: readonly string[];
}

/** The modules to import before `home`, the task's module. Importing `home` would load all of them anyway. */
export function entrancesTo(home: string, files: SourceFiles, { program, homes }: Evidence): string[] {
  if (findCycle(files, home) === undefined) return [];
  const loaded = evaluationOrder(files, [home]);
  // A compiler drops imports used only as types, so only modules that define tasks are known to be safe to load.
  const isCompiled = loaded.some(({ path }) => needsCompiling(path));
  const allowed = new Set(
    loaded.map(({ url }) => url).filter((url) => !isCompiled || (homes.includes(url) && url !== program)),
  );
  const entrancesIn = (order: readonly string[]): string[] => {
    const seen = new Set<string>();
    return order.filter((url) => allowed.has(url) && !seen.has(home) && evaluationOrder(files, [url], seen).length > 0);
  };

  const required = Object.keys(requiredModules()).map((path) => pathToFileURL(path).href);
  const written = program === undefined || required.includes(program) ? [] : importOrder(program);
  // What an ES module imports is in `require.cache` before it runs, so then the cache's order can be wrong.
  if (required.includes(home)) return entrancesIn(written.includes(home) ? written : required);

  // Node does not expose the order of ES modules. The program's text shows it, unless a test runner loaded them.
  const rank = new Map(homes.map((url, index) => [url, index]));
  const fitsDefinitions = (entrances: string[]): boolean =>
    evaluationOrder(files, [...entrances, home])
      .flatMap(({ url }) => rank.get(url) ?? [])
      .every((each, index, ranks) => index === 0 || ranks[index - 1] < each);
  const fromProgram = entrancesIn(program === undefined ? [] : importOrder(program));
  const guesses = [...allowed].reverse().map((url) => [url]);
  return [fromProgram, [], ...guesses].find(fitsDefinitions) ?? fromProgram;
}

let programOrder: string[] | undefined;

/** The order in which the program's modules are first asked for, with those that it imports lazily last. */
function importOrder(program: string): string[] {
  if (programOrder !== undefined) return programOrder;
  // A separate snapshot, since the program may not have loaded its lazy imports yet.
  const snapshot = new Snapshot();
  const seen = new Set<string>();
  const roots = [program];
  const visit = (url: string): void => {
    const file = seen.has(url) ? undefined : snapshot.take(url)?.file;
    if (file === undefined) return;
    snapshot.finish();
    seen.add(url);
    roots.push(...file.watches);
    for (const [, imported] of file.imports) visit(imported);
  };
  for (const root of roots) visit(root);
  programOrder = [...seen];
  return programOrder;
}
