import { createApp } from 'lovage';
import { defineSchemaTasks } from './schema-tasks.js';

const configs = { threads: { threads: 1 }, inline: { threads: 0 }, eager: { alwaysEager: true } };

export const schemaApps = Object.entries(configs).map(([mode, config]) => {
  const app = createApp({ terminateGrace: '50ms', ...config });
  return { mode, app, t: defineSchemaTasks(app) };
});
