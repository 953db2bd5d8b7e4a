// The ways in which a task is defined. All have one body, which does what the plan says for the call's number.
import { table } from '../dice.js';
import { CACHED } from './cache.js';
import { AMPLE_LIMIT_MS } from './options.js';

export const MAX_RETRIES = 2;

const schemaOf = (validate) => [{ '~standard': { version: 1, validate } }];

/**
 * `options` are task options. `wrap` gives the body another kind of function. `allows` limits its behaviours.
 * `fails` names the error with which each call ends before its body.
 */
export const DEFINITIONS = table('task', {
  plain: { weight: 40, options: {} },
  async: {
    weight: 10,
    options: {},
    wrap:
      (body) =>
      async (...args) =>
        body(...args),
  },
  bound: { weight: 25, options: { bind: true } },
  late: { weight: 8, options: { acksLate: true } },
  lateBound: { weight: 4, options: { acksLate: true, bind: true } },
  retrying: { weight: 8, options: { autoretryFor: [RangeError], retryBackoff: '1ms' } },
  forgetful: { weight: 5, options: { ignoreResult: true } },
  hooked: { weight: 5, options: { bind: true }, hasHooks: true },
  timed: { weight: 4, options: { timeLimit: `${AMPLE_LIMIT_MS}ms` }, allows: ['returns', 'throws', 'overstays'] },
  urgent: { weight: 3, options: { priority: 1 } },
  checked: { weight: 4, options: { bind: true, schema: schemaOf((value) => ({ value })) } },
  refusing: {
    weight: 0.7,
    fits: (count) => count < 20,
    options: { autoretryFor: [Error], schema: schemaOf(() => ({ issues: [{ message: 'As planned.' }] })) },
    allows: ['returns'],
    fails: 'SchemaError',
  },
  cached: { weight: 4, options: { ...CACHED, ignoreResult: true } },
  cachedBound: { weight: 4, options: { ...CACHED, bind: true } },
  routed: { weight: 3, options: {} },
  limited: { weight: 2, fits: (count) => count < 20, options: { rateLimit: '100/s' } },
  generator: {
    weight: 3,
    options: {},
    yields: true,
    wrap: (body) =>
      function* (...args) {
        return yield* body(...args);
      },
  },
  asyncGenerator: {
    weight: 2,
    options: {},
    yields: true,
    wrap: (body) =>
      async function* (...args) {
        return yield* body(...args);
      },
  },
});
