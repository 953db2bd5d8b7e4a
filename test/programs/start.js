import { inEveryMode, start } from '../helpers/apps.js';
import { define } from './tasks.js';

const tasksUrl = new URL('./tasks.js', import.meta.url);

/** Threads import `url`, which calls `addTasks` on an app of its own. */
const starter = (startApp, url, addTasks) => (config) => {
  const { app } = startApp({ include: [url], ...config });
  return { app, ...addTasks(app) };
};

/** As `inEveryMode`, with the tasks that `addTasks` adds. */
export function inEveryModeWith(url, addTasks, title, tests) {
  inEveryMode(title, (startApp, mode) => tests(starter(startApp, url, addTasks), mode));
}

export const everywhere = (title, tests) => inEveryModeWith(tasksUrl, define, title, tests);
export const onThreads = starter(start, tasksUrl, define);
