export { type MonitorHandler, monitorHandler } from './handler.js';
export type { MonitorHandlerOptions, MonitorOptions } from './options.js';
export { type Monitor, monitor } from './server.js';
