import './thread-end-race.js';
import { createApp } from 'lovage';
import { keepCellsInFiles } from './cells.js';
import { defineTasks } from './tasks.js';

const include = [new URL('./thread-tasks.js', import.meta.url)];
const opened = [];

/** An app with the shared tasks, closed after the test. Failures count as heard unless `quiet` is false. */
export function start(config = {}, { quiet = true, define = true } = {}) {
  const app = createApp({ threads: config.processes ? undefined : 2, terminateGrace: '50ms', include, ...config });
  if (quiet) app.on('task-failed', () => {});
  opened.push(app);
  return { app, t: define ? defineTasks(app) : undefined };
}

export const mochaHooks = {
  afterEach: () => Promise.all(opened.splice(0).map((app) => app.close({ force: true }))),
};

const MODES = {
  threads: (config) => config,
  processes: ({ threads = 2, ...config } = {}) => ({
    ...config,
    ...(threads > 0 ? { processes: threads } : { threads }),
  }),
  inline: (config) => ({ ...config, threads: 0, concurrency: 2 }),
  eager: (config) => ({ ...config, alwaysEager: true }),
};

function inSome(modes, title, tests) {
  for (const mode of modes) {
    describe(`${title} (${mode})`, () => {
      before(() => keepCellsInFiles(mode === 'processes'));
      after(() => keepCellsInFiles(false));
      tests((config, options) => start(MODES[mode](config), options), mode);
    });
  }
}

/** The same tests on real threads, in child processes, with `threads: 0`, and eagerly. */
export const inEveryMode = (title, tests) => inSome(['threads', 'processes', 'inline', 'eager'], title, tests);

/** For what eager mode does not have: queues, and waiting. */
export const whenScheduled = (title, tests) => inSome(['threads', 'processes', 'inline'], title, tests);

/** For what needs a worker of its own. In `processes` mode, `threads: n` gives that many processes. */
export const onWorkers = (title, tests) => inSome(['threads', 'processes'], title, tests);

export const hasWorkers = (mode) => mode === 'threads' || mode === 'processes';

export const range = (length) => Array.from({ length }, (_, i) => i);

export async function failureOf(awaitable) {
  let value;
  try {
    value = await awaitable;
  } catch (error) {
    return error;
  }
  throw new Error(`Expected a failure, and got ${JSON.stringify(value)}`);
}

export async function collect(iterable) {
  const values = [];
  for await (const value of iterable) values.push(value);
  return values;
}

export function next(app, event, matches = () => true) {
  return new Promise((resolve) => {
    app.on(event, function listener(payload) {
      if (!matches(payload)) return;
      app.off(event, listener);
      resolve(payload);
    });
  });
}

export function record(app, ...events) {
  const log = [];
  for (const event of events) app.on(event, (payload) => log.push({ event, ...payload }));
  return log;
}

export async function captureStderr(run) {
  const { write } = process.stderr;
  let text = '';
  process.stderr.write = (chunk) => {
    text += chunk;
    return true;
  };
  try {
    await run(() => text);
  } finally {
    process.stderr.write = write;
  }
  return text;
}

export const turn = () => new Promise((resolve) => setImmediate(resolve));
