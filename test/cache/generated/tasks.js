// The cached task that ends a program, and what stands beside it. forms.js explains the notation.
import { forms } from './forms.js';

const DEFINE = `app.task('task', { cache: true },`;

/** `ASYNC` is `async` if the expression before it awaits. */
export const TASKS = forms({
  'arrow task': `const task = ${DEFINE} ASYNC (x) => x + IN);`,
  'named task': `ASYNC function $work(x) { const size = IN; return x + size; } const task = ${DEFINE} $work);`,
  'task from a factory': `const $define = (get) => ${DEFINE} ASYNC (x) => x + AWAIT get());
    const task = $define(ASYNC () => IN);`,
  'wrapped task': `const $wrap = (work) => (...args) => work(...args); const task = ${DEFINE} $wrap(ASYNC (x) => x + IN));`,
  'bound method as task': `const $worker = { ASYNC run(x) { return x + IN; } };
    const task = ${DEFINE} $worker.run.bind($worker));`,
});

/** The task reaches none of this, so it must not keep a second run from hitting. */
export const NOISE = forms({
  'start time': 'const $started = Date.now(); function $elapsed() { return Date.now() - $started; } $elapsed();',
  'random id': 'const $run = { id: Math.random(), pid: process.pid };',
  'another task': `const $born = Date.now(); app.task('ID', (n) => n + $born);`,
  logger: `const $lines = [], $log = (text) => $lines.push(new Date().toISOString() + text); $log('loaded');`,
});
