// The configuration of a round's app. Each setting is drawn by its own odds, and changes `config`.
import { table } from '../dice.js';

export const MODES = table('mode', {
  threads: { weight: 40, onThreads: true, draw: (dice) => ({ threads: dice.pick([1, 2, 2, 2, 3]) }) },
  // With more threads than cores, any task can hold its thread for a quarter of a second, so the grace is longer.
  manyThreads: {
    weight: 16,
    onThreads: true,
    draw: (dice) => ({ threads: dice.between(4, dice.pick([8, 32])), terminateGrace: '500ms' }),
  },
  processes: { weight: 20, onThreads: true, draw: (dice) => ({ processes: dice.pick([1, 2, 2]) }) },
  inline: { weight: 12, draw: () => ({ threads: 0 }) },
  eager: { weight: 12, draw: () => ({ alwaysEager: true }) },
});

/** A bulk round has few canvases, and most are one batch of hundreds or thousands. */
export const SCALES = table('scale', {
  ordinary: { weight: 70 },
  bulk: { weight: 30, isBulk: true },
});

export const baseConfig = (dice) => ({
  terminateGrace: dice.pick(['20ms', '50ms']),
  routes: { 'rout*': 'wide' },
  queues: { own: {}, narrow: { concurrency: 1 }, wide: { concurrency: 6 }, limited: { rateLimit: '100/s' } },
});

const set = (draw) => (config, dice) => Object.assign(config, draw(dice));
const onThreads = (mode) => mode.onThreads === true;

export const SETTINGS = table('setting', {
  concurrency: { odds: 0.5, apply: set((dice) => ({ concurrency: dice.pick([3, 4, 16, 100]) })) },
  ownThreads: { odds: 0.4, apply: ({ queues }) => Object.assign(queues.own, { threads: 1 }) },
  recycling: { odds: 0.25, fits: onThreads, apply: set((dice) => ({ maxTasksPerThread: dice.between(1000, 5000) })) },
  quickRecycling: { odds: 0.08, fits: onThreads, apply: set((dice) => ({ maxTasksPerThread: dice.between(20, 300) })) },
  distantLimit: { odds: 0.1, apply: set(() => ({ taskDefaults: { softTimeLimit: '1h' } })) },
  idleTimeout: { odds: 0.2, fits: onThreads, apply: set((dice) => ({ idleTimeout: dice.pick(['2ms', '20ms']) })) },
  queueIdleTimeout: {
    odds: 0.1,
    apply: ({ queues }) => Object.assign(queues.own, { threads: 1, idleTimeout: '20ms' }),
  },
  noResultCache: { odds: 0.5, apply: set(() => ({ resultCacheMax: 0 })) },
  smallResultCache: { odds: 0.2, apply: set(() => ({ resultCacheBytes: 100_000 })) },
  cache: { odds: 0.3, apply: set(() => ({ cache: true })) },
  deadLetters: { odds: 0.15, apply: set(() => ({ deadLetterMax: 10 })) },
});

/** Which events have a listener from the start. One for each task's events costs each member a node of its own. */
export const AUDIENCES = table('audience', {
  none: { weight: 25, events: [] },
  troubles: { weight: 50, events: ['failed', 'revoked', 'retried'] },
  everything: { weight: 25, events: ['sent', 'started', 'progress', 'retried', 'succeeded', 'failed', 'revoked'] },
});

/** How a round ends. An early end comes as soon as the last canvas has been submitted. */
export const ENDINGS = table('ending', {
  whenIdle: { weight: 25 },
  afterRetries: { weight: 35, retries: true },
  early: { weight: 20, isEarly: true },
  forced: { weight: 20, isEarly: true, force: true },
});
