/** Every task of every app on this thread, so that a description from another thread finds the right one. */
import type { Origin, TaskDefinition, TaskDescription } from '../canvas/definition.js';
import { type CallSite, toUrl } from './call-site.js';

/** By name, then by home, in the order of definition. */
const byName = new Map<string, Map<string, TaskDefinition[]>>();

function siblings(name: string, home: string): TaskDefinition[] {
  const homes = byName.get(name) ?? new Map<string, TaskDefinition[]>();
  const list = homes.get(home) ?? [];
  byName.set(name, homes.set(home, list));
  return list;
}

/** The modules in `include` come first: those on the stack may be a bundle that should not be imported. */
export function originOf(name: string, site: CallSite, include: readonly (string | URL)[]): Origin {
  const home = site.modules.at(-1)?.replace(/[?#].*$/, '') ?? '';
  const modules = [...new Set([...include.map(toUrl), ...site.modules])];
  return { modules, home, ordinal: siblings(name, home).length, inTest: site.inTest, included: include.length };
}

export function register(definition: TaskDefinition & { origin: Origin }): void {
  siblings(definition.name, definition.origin.home).push(definition);
}

/** With `byNameAlone`, a task of that name from any module will do, if there is only one such module. */
export function findDefinition({ name, origin }: TaskDescription, byNameAlone = false): TaskDefinition | undefined {
  const homes = byName.get(name);
  if (homes === undefined || origin === undefined) return undefined;
  const exact = homes.get(origin.home)?.[origin.ordinal];
  if (exact !== undefined || !byNameAlone) return exact;
  const all = [...homes.values()].flat();
  return all.length === 1 ? all[0] : homes.size === 1 ? all[origin.ordinal] : undefined;
}
