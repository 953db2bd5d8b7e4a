// In a module of their own, so that only these tests' threads load three validators.
import { type } from 'arktype';
import * as v from 'valibot';
import { z } from 'zod';

export const LIBRARIES = {
  zod: [z.string().transform(Number), z.object({ sizes: z.array(z.number()), fit: z.string().default('cover') })],
  valibot: [
    v.pipe(v.string(), v.transform(Number)),
    v.object({ sizes: v.array(v.number()), fit: v.optional(v.string(), 'cover') }),
  ],
  arktype: [type('string').pipe(Number), type({ sizes: 'number[]', fit: 'string = "cover"' })],
};

export function defineSchemaTasks(app) {
  const eagerToRetry = { autoretryFor: [Error], defaultRetryDelay: 0, maxRetries: 1 };
  const t = {};
  const task = (name, options, body) => {
    t[name] = app.task(name, { ...eagerToRetry, ...options }, body);
  };
  for (const [name, schema] of Object.entries(LIBRARIES)) task(name, { schema }, (...args) => args);
  const even = z.number().refine(async (n) => n % 2 === 0, 'is odd');
  task('late', { schema: [even, z.number().default(1)] }, (n, step) => n + step);
  task('lateYields', { schema: [even] }, function* (n) {
    yield n;
    return 'end';
  });
  task('lateThrows', { schema: [even] }, () => {
    throw new RangeError('from the body');
  });
  task('doubledOnce', { bind: true, schema: [z.number().transform((n) => n * 2)] }, (self, n) =>
    self.request.retries === 0 ? self.retry() : [n, self.request.args],
  );
  task('brokenSchema', { schema: [v.pipe(v.string(), v.transform(JSON.parse))] }, (value) => value);
  task('stuckSchema', { schema: [z.number().refine(() => new Promise(() => {}))], timeLimit: '50ms' }, () => 'ran');
  return t;
}
