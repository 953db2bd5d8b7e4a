// Preloaded by the tests of chaos itself. It gives every app the fault that CHAOS_SABOTAGE names.
import { AsyncResource } from 'node:async_hooks';
import { createApp } from 'lovage';
import { isMainThread } from './places.js';

const kept = [];

/** The method that each one wraps, and what it does in its place. It is the app's, or else that of what `of` gives. */
const FAULTS = {
  bystander: {
    method: 'resume',
    instead(app, original, args) {
      original(...args);
      app.purge();
    },
  },
  context: {
    method: 'task',
    instead: (_, original, [name, options, ...rest]) =>
      original(
        name,
        options.onSuccess ? { ...options, onSuccess: AsyncResource.bind(options.onSuccess) } : options,
        ...rest,
      ),
  },
  value: {
    method: 'task',
    // A stub, since threads would refuse a task that was defined with another function than theirs.
    instead: (_, original, args) => Object.assign(original(...args), args[0] === 'forgetful' && { run: () => 0 }),
  },
  retry: { of: (task) => task.apply(), method: 'retry', instead: (result) => result },
  join: {
    of: (task) => task.s(),
    method: 'set',
    instead: (_, original, [options]) => original(options.ifExists === 'join' ? {} : options),
  },
  memory: {
    method: 'close',
    instead(app, original, args) {
      kept.push(app);
      return original(...args);
    },
  },
};

if (isMainThread) {
  const sample = createApp({ threads: 0 });
  const { of, method, instead } = FAULTS[process.env.CHAOS_SABOTAGE];
  let prototype = of ? of(sample.task('sample', () => {})) : sample;
  while (!Object.hasOwn(prototype, method)) prototype = Object.getPrototypeOf(prototype);
  await sample.close();
  const original = prototype[method];
  prototype[method] = function (...args) {
    return instead(this, original.bind(this), args);
  };
}
