/** Works out what a thread must be told to find a task, and to find the version of it that the program has. */

import { openApps } from '../../../api/canvas/apps.js';
import type { Origin, Sources } from '../../../api/canvas/definition.js';
import type { Launcher } from '../../../api/canvas/plan.js';
import { noteArguments } from '../../environment/program/arguments.js';
import { type Call, type CallSite, programUrl } from '../call-site.js';
import { hostedAt } from '../hosted.js';
import type { OriginRecorder } from '../origin-recorder.js';
import { byUrl, needsCompiling, type SourceFile } from '../source-file.js';
import { next } from '../tools/load.js';
import { filesImportedBy } from './imported-files.js';
import { entrancesTo } from './load-order.js';
import { isCallerUnfit } from './package-factory.js';
import { filesOf, type Module, Snapshot } from './snapshot.js';

const snapshot = new Snapshot();
/** The modules that have defined tasks, in the order in which they first did. */
const homes = new Set<string>();
const entrances = new WeakMap<Module, string[]>();

function withSources(origin: Origin, now: boolean, site?: CallSite): Origin {
  const urls = origin.modules.slice(0, origin.inTest ? origin.included : undefined);
  const take = (): (Module | undefined)[] => urls.map((url) => snapshot.take(url));
  let roots = now ? take() : undefined;
  homes.add(origin.home);
  if (site !== undefined && origin.home !== programUrl()) noteArguments();
  return {
    ...origin,
    get sources(): Sources {
      roots ??= take();
      snapshot.finish();
      const files = filesOf(roots);
      const home = roots[urls.indexOf(origin.home)];
      const skipsCaller = site && isCallerUnfit(site, home?.file.text);
      if (home === undefined) return { files, importFirst: [], chunks: chunksOf(origin.home), skipsCaller };
      if (!entrances.has(home)) {
        entrances.set(home, entrancesTo(origin.home, byUrl(files), { program: programUrl(), homes: [...homes] }));
      }
      const importFirst = entrances.get(home) ?? [];
      return { files, importFirst, isStripped: isStripped(home.file, site?.calls.at(-1)), skipsCaller };
    },
  };
}

/**
 * Whether Node itself ran this TypeScript: stripping types leaves each call in place, and a compiler moves it.
 * Nothing else reveals a compiler that was registered by hand.
 */
function isStripped({ path, text }: SourceFile, call: Call | undefined): boolean {
  const { typescript } = process.features as { typescript?: unknown };
  if (!typescript || !needsCompiling(path) || call === undefined) return false;
  const line = text?.split('\n', call.line)[call.line - 1] ?? '';
  return typescript === 'transform' || new RegExp(`^.{${call.column - 1}}\\b[\\w$]+\\s*[(<]`).test(line);
}

function chunksOf(url: string): string[] | undefined {
  const hosted = hostedAt(url);
  return hosted?.host === 'chunks' ? next().chunksFor(hosted) : undefined;
}

/** The factory calls that a thread can repeat, by the task's name and the place that defines it. */
const factoryCalls = new Map<string, { readonly origin: Origin; readonly app: WeakRef<Launcher> }>();

function predecessorOf(name: string, site: CallSite, origin: Origin, app: Launcher): Origin | undefined {
  const { factory } = origin;
  if (factory === undefined) return undefined;
  const key = `${name} ${factory.definition}`;
  const first = factoryCalls.get(key);
  const isRepeatable = site.isLoading || (site.calls.at(-1)?.isTopLevel && !site.inTest);
  if (site.isLoading || (first === undefined && isRepeatable)) factoryCalls.set(key, { origin, app: new WeakRef(app) });
  if (isRepeatable || first === undefined || openApps().includes(first.app.deref() as Launcher)) return undefined;
  // The descriptors are copied, since `sources` is a getter that reads files.
  const borrowed = Object.defineProperties({}, Object.getOwnPropertyDescriptors(first.origin)) as Origin;
  return Object.assign(borrowed, { factory: { ...factory, statement: undefined } });
}

export const origins: OriginRecorder = { withSources, predecessorOf, importsOf: filesImportedBy };
