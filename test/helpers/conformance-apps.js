import { createApp } from 'lovage';
import { defineConformanceTasks } from './conformance.js';

const configs = { 'on threads': { threads: 2 }, eagerly: { alwaysEager: true }, 'with threads: 0': { threads: 0 } };

/** Three apps with the same task names, defined through a helper: each must run its own. */
export const conformanceApps = Object.entries(configs).map(([mode, config]) => {
  const app = createApp(config);
  return { mode, app, tasks: defineConformanceTasks(app) };
});
