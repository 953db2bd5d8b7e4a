/** Finds the app that a canvas belongs to. */
import { UsageError } from '../../shared/errors.js';
import { type Launcher, type Member, somePlan } from './plan.js';

let known: WeakRef<Launcher>[] = [];

export function addApp(app: Launcher): void {
  known.push(new WeakRef(app));
}

export function removeApp(app: Launcher): void {
  known = known.filter((ref) => ![app, undefined].includes(ref.deref()));
}

export function openApps(): Launcher[] {
  return known.flatMap((ref) => ref.deref() ?? []);
}

/** The one app that a task name can mean, if there is one. */
export function appNamed(name: string): Launcher | undefined {
  const apps = openApps();
  const owners = apps.length > 1 ? apps.filter((app) => app.has(name)) : apps;
  return owners.length === 1 ? owners[0] : undefined;
}

export function requireAppNamed(name: string): Launcher {
  const app = appNamed(name);
  if (app) return app;
  const apps = openApps();
  if (apps.length === 0) throw noApp();
  // No app has the task, so any app will do: it reports NotRegistered.
  if (!apps.some((each) => each.has(name))) return apps[apps.length - 1];
  throw new UsageError(
    `Several apps have a task named ${JSON.stringify(name)}. Say which with app.signature(), or signature(name, { app }).`,
  );
}

/** The app of the first task in a plan. */
export function appOf(plan: Member): Launcher | undefined {
  let app: Launcher | undefined;
  somePlan(plan, (part) => {
    if (part.kind === 'group') app = part.rest?.app ?? part.app;
    else if (part.kind === 'table') app = part.steps[0].task.app;
    else if (part.kind === 'task') app = part.task.app;
    return app !== undefined;
  });
  return app;
}

/** For a canvas with no task in it, which any app can run. */
export function anyApp(): Launcher {
  const app = openApps().at(-1);
  if (!app) throw noApp();
  return app;
}

function noApp(): UsageError {
  return new UsageError('There is no open app to run this on. Call createApp() first.');
}
