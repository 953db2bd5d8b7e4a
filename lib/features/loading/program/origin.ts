/** Works out what a thread must be told to find a task, and to find the version of it that the program has. */

import { openApps } from '../../../api/canvas/apps.js';
import type { Body, Origin, Sources } from '../../../api/canvas/definition.js';
import type { Launcher } from '../../../api/canvas/plan.js';
import { noteArguments } from '../../environment/program/arguments.js';
import type { Call, CallSite } from '../call-site.js';
import { hostedAt } from '../hosted.js';
import { programUrl } from '../module-path.js';
import type { OriginRecorder } from '../origin-recorder.js';
import { byUrl, needsCompiling, type SourceFile } from '../source-file.js';
import { next } from '../tools/load.js';
import { FactorySite } from './factory-site.js';
import { filesImportedBy } from './imported-files.js';
import { entrancesTo } from './load-order.js';
import { areAlike } from './same-factory.js';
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
  const files = (): SourceFile[] => {
    roots ??= take();
    snapshot.finish();
    return filesOf(roots);
  };
  const factory =
    site && origin.factoryCalls && new FactorySite(site, origin.factoryCalls, (url) => snapshot.take(url)?.file);
  if (site !== undefined && origin.home !== programUrl()) noteArguments(files);
  return {
    ...origin,
    get sources(): Sources {
      const all = files();
      const home = roots?.[urls.indexOf(origin.home)];
      const common = { files: all, ...factory?.factsIn(all) };
      if (home === undefined) return { ...common, importFirst: [], chunks: chunksOf(origin.home) };
      if (!entrances.has(home)) {
        entrances.set(home, entrancesTo(origin.home, byUrl(all), { program: programUrl(), homes: [...homes] }));
      }
      return {
        ...common,
        importFirst: entrances.get(home) ?? [],
        isStripped: isStripped(home.file, site?.calls.at(-1)),
      };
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

interface FactoryCall {
  readonly origin: Origin;
  readonly calls: readonly Call[];
  /** The text of the task's function. A factory may choose among several. */
  readonly body: string;
  readonly app: WeakRef<Launcher>;
}

function textOf(body: Body): string {
  return Function.prototype.toString.call(body);
}

/** The factory calls that a thread can repeat, by the task's name and the place that defines it. */
const factoryCalls = new Map<string, FactoryCall>();

function predecessorOf(name: string, body: Body, site: CallSite, origin: Origin, app: Launcher): Origin | undefined {
  const { calls } = site;
  if (calls.length < 2) return undefined;
  const key = `${name} ${calls[0].url}:${calls[0].line}:${calls[0].column}`;
  const first = factoryCalls.get(key);
  if (site.isLoading || (first === undefined && calls.at(-1)?.isTopLevel && !site.inTest)) {
    factoryCalls.set(key, { origin, calls, body: textOf(body), app: new WeakRef(app) });
    return undefined;
  }
  if (first?.body !== textOf(body) || openApps().includes(first.app.deref() as Launcher)) return undefined;
  return areAlike(first.calls, calls, first.body, (url) => snapshot.take(url)?.file) ? first.origin : undefined;
}

export const origins: OriginRecorder = { withSources, predecessorOf, importsOf: filesImportedBy };
