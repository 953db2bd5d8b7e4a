/** What every app on this thread has defined, so that a description from another thread finds the right one. */

import { currentSide } from '../../api/app/side.js';
import type { Origin } from '../../api/canvas/definition.js';
import type { Launcher, TaskDefinition } from '../../api/canvas/plan.js';
import { currentTask } from '../../shared/util/task-context.js';
import { soon } from '../../shared/util/timers.js';
import { type Call, type CallSite, isSamePlace } from './call-site.js';
import { hostedAt } from './hosted.js';
import { programUrl } from './module-path.js';
import { requiredModules } from './source-file.js';

const { fileURLToPath } = process.getBuiltinModule('node:url');

type Place = Pick<Origin, 'home' | 'ordinal'>;

/** The definitions of one name from one run of a module. A thread runs it too, and gives them the same ordinals. */
interface SameName<Definition> {
  count: number;
  /** By ordinal, and held weakly, so that an app which is dropped takes its definitions with it. */
  readonly definitions: Map<number, WeakRef<Definition & object>>;
  /** The module's entry in `require.cache`, if it has one. */
  readonly required: WeakRef<object> | undefined;
  /** The statement that defined the first of them, and whether the code around it is still running. */
  readonly firstCall: Call | undefined;
  isRunning: boolean;
}

const collected = new FinalizationRegistry<[SameName<unknown>, number]>(([{ definitions }, ordinal]) => {
  definitions.delete(ordinal);
});

/**
 * Keeps alive, until they close, the apps on which a loading module defined tasks. A module need not export its tasks,
 * so nothing else may refer to them. The program holds only the latest app for each defining statement.
 */
const held = new Map<unknown, Launcher>();

export function homeOf(site: CallSite): string {
  return site.modules.at(-1) ?? '';
}

/** Loaders add queries of their own to a module's URL, and drop those that it has. */
export function withoutQuery(url: string): string {
  return hostedAt(url) ? url : url.replace(/[?#].*$/, '');
}

export class Registry<Definition extends { readonly app: Launcher }> {
  /** By name, then by home, latest last. */
  private readonly byName = new Map<string, Map<string, SameName<Definition>>>();

  /** `define` is given the definition's ordinal. */
  add(name: string, site: CallSite, define: (ordinal: number) => Definition): Definition {
    const sameName = this.sameNameAs(name, site);
    const definition = define(sameName.count);
    sameName.definitions.set(sameName.count, new WeakRef(definition));
    collected.register(definition, [sameName, sameName.count++]);
    hold(definition.app, site);
    return definition;
  }

  /** Call when a module runs again, so that the new definition gets the ordinal that a thread will give it. */
  remove(name: string, site: CallSite): void {
    this.byName.get(name)?.delete(homeOf(site));
  }

  find(name: string, place: Place | undefined): Definition | undefined {
    return place && this.byName.get(name)?.get(place.home)?.definitions.get(place.ordinal)?.deref();
  }

  findIgnoringQuery(name: string, place: Place | undefined): Definition | undefined {
    if (place === undefined) return undefined;
    const homes = [...(this.byName.get(name)?.keys() ?? [])];
    const home = homes.findLast((each) => withoutQuery(each) === withoutQuery(place.home));
    return home === undefined ? undefined : this.find(name, { home, ordinal: place.ordinal });
  }

  /** A definition of that name from any module will do, if there is only one such module. */
  findByName(name: string, place: Place | undefined): Definition | undefined {
    const homes = this.byName.get(name);
    if (homes?.size !== 1 || place === undefined) return undefined;
    const [{ count, definitions }] = homes.values();
    return definitions.get(count === 1 ? 0 : place.ordinal)?.deref();
  }

  private sameNameAs(name: string, site: CallSite): SameName<Definition> {
    const home = homeOf(site);
    const homes = this.byName.get(name) ?? new Map<string, SameName<Definition>>();
    // A hosted module's runs are told apart in reloads.ts.
    const call = hostedAt(home) ? undefined : site.calls.at(-1);
    const required = call === undefined || call.isEsm ? undefined : requiredModules()[fileURLToPath(home)];
    const known = homes.get(home);
    if (known !== undefined && !isLoadedAgain(known, call, required)) return known;
    const sameName: SameName<Definition> = {
      count: 0,
      definitions: new Map(),
      required: required && new WeakRef(required),
      firstCall: call,
      isRunning: true,
    };
    soon(() => {
      sameName.isRunning = false;
    });
    homes.delete(home);
    this.byName.set(name, homes.set(home, sameName));
    return sameName;
  }
}

export const taskRegistry = new Registry<TaskDefinition>();

/** Whether the module is running again. An ES module runs once per URL; vitest's have no such URL or cache entry. */
function isLoadedAgain(known: SameName<unknown>, call: Call | undefined, required: object | undefined): boolean {
  if (required !== undefined) return known.required?.deref() !== required;
  if (call === undefined || known.firstCall === undefined || call.isEsm) return false;
  return call.isTopLevel && !known.isRunning && isSamePlace(call, known.firstCall);
}

function hold(app: Launcher, { calls, isLoading }: CallSite): void {
  const statement = calls.at(-1);
  if (!currentSide().isProgram) {
    if (isLoading || currentTask() === undefined) held.set(app, app);
  } else if (statement && (calls[0].isTopLevel || (isLoading && statement.url !== programUrl()))) {
    held.set(`${statement.url}:${statement.line}:${statement.column}`, app);
  }
}

/** Stops holding an app that has closed, or that a dev server has replaced. */
export function release(app: Launcher): void {
  for (const [key, each] of held) if (each === app) held.delete(key);
}
