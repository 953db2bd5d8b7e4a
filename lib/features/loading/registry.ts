/** The tasks of every app on this thread, so that a description from another thread finds the right one. */

import { currentSide } from '../../api/app/side.js';
import type { TaskDescription } from '../../api/canvas/definition.js';
import type { Launcher, TaskDefinition } from '../../api/canvas/plan.js';
import { currentTask } from '../../shared/util/task-context.js';
import { soon } from '../../shared/util/timers.js';
import { type Call, type CallSite, isSamePlace, programUrl } from './call-site.js';
import { hostedAt } from './hosted.js';
import { requiredModules } from './source-file.js';

const { fileURLToPath } = process.getBuiltinModule('node:url');

/** The tasks of one name from one run of a module. A thread runs the module too, and gives them the same ordinals. */
interface SameNameTasks {
  count: number;
  /** The tasks by ordinal, held weakly, so that an app which is dropped takes its tasks with it. */
  readonly definitions: Map<number, WeakRef<TaskDefinition>>;
  /** The module's entry in `require.cache`, if it has one. */
  readonly required: WeakRef<object> | undefined;
  /** The statement that defined the first of them, and whether the code around it is still running. */
  readonly firstCall: Call | undefined;
  isRunning: boolean;
}

/** By name, then by home, latest last. */
const byName = new Map<string, Map<string, SameNameTasks>>();
const collected = new FinalizationRegistry<[SameNameTasks, number]>(([{ definitions }, ordinal]) => {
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

function withoutQuery(url: string): string {
  return hostedAt(url) ? url : url.replace(/[?#].*$/, '');
}

function sameNameTasksOf(name: string, site: CallSite): SameNameTasks {
  const home = homeOf(site);
  const homes = byName.get(name) ?? new Map<string, SameNameTasks>();
  // A hosted module's runs are told apart in reloads.ts.
  const call = hostedAt(home) ? undefined : site.calls.at(-1);
  const required = call === undefined || call.isEsm ? undefined : requiredModules()[fileURLToPath(home)];
  const known = homes.get(home);
  if (known !== undefined && !isLoadedAgain(known, call, required)) return known;
  const sameName: SameNameTasks = {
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
  byName.set(name, homes.set(home, sameName));
  return sameName;
}

/** Whether the module is running again. An ES module runs once per URL; vitest's have no such URL or cache entry. */
function isLoadedAgain(known: SameNameTasks, call: Call | undefined, required: object | undefined): boolean {
  if (required !== undefined) return known.required?.deref() !== required;
  if (call === undefined || known.firstCall === undefined || call.isEsm) return false;
  return call.isTopLevel && !known.isRunning && isSamePlace(call, known.firstCall);
}

/** `define` is given the task's ordinal. */
export function register(name: string, site: CallSite, define: (ordinal: number) => TaskDefinition): TaskDefinition {
  const sameName = sameNameTasksOf(name, site);
  const definition = define(sameName.count);
  sameName.definitions.set(sameName.count, new WeakRef(definition));
  collected.register(definition, [sameName, sameName.count++]);
  hold(definition.app, site);
  return definition;
}

function hold(app: Launcher, { calls, isLoading }: CallSite): void {
  const statement = calls.at(-1);
  if (!currentSide().isProgram) {
    if (isLoading || currentTask() === undefined) held.set(app, app);
  } else if (statement && (calls[0].isTopLevel || (isLoading && statement.url !== programUrl()))) {
    held.set(`${statement.url}:${statement.line}:${statement.column}`, app);
  }
}

/** Call when a task's module runs again, so that the new task gets the ordinal that a thread will give it. */
export function unregister(name: string, site: CallSite): void {
  byName.get(name)?.delete(homeOf(site));
}

/** Stops holding an app that has closed, or that a dev server has replaced. */
export function release(app: Launcher): void {
  for (const [key, each] of held) if (each === app) held.delete(key);
}

export function findDefinition({ name, origin }: TaskDescription): TaskDefinition | undefined {
  return origin && byName.get(name)?.get(origin.home)?.definitions.get(origin.ordinal)?.deref();
}

/** Loaders add queries of their own to a module's URL, and drop those that it has. */
export function findIgnoringQuery({ name, origin }: TaskDescription): TaskDefinition | undefined {
  if (origin === undefined) return undefined;
  const latest = [...(byName.get(name) ?? [])].findLast(([home]) => withoutQuery(home) === withoutQuery(origin.home));
  return latest?.[1].definitions.get(origin.ordinal)?.deref();
}

/** A task of that name from any module will do, if there is only one such module. */
export function findByName({ name, origin }: TaskDescription): TaskDefinition | undefined {
  const homes = byName.get(name);
  if (homes?.size !== 1 || origin === undefined) return undefined;
  const [{ count, definitions }] = homes.values();
  return definitions.get(count === 1 ? 0 : origin.ordinal)?.deref();
}
