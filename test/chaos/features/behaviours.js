// What a call does. Each has:
//   run({ call, self, scene, value, runs })   the body; `value()` makes the right value, and `runs` counts this one
//   fits(call, scope)                         where it can be drawn
//   fails                                     the name of the error that it must end with, or a function that gives it
//   doesHarm                                  it need not fail, but is mended as if it did
//   attempts(call)                            how often it must run, if not once
//   options                                   call options that it needs
//   inner                                     it starts a canvas: 'read' by a reader, or 'plain'
//   givesInner                                its outcome is that of its canvas
//   adds                                      its canvas is one more member of the header that it is in
//   handsOnStamps                             its canvas inherits its stamps
//   isCheap                                   every member of a batch can do it
//   weightInBatch                             its weight for the odd ones out of a batch
//   startsLater                               its canvas starts after the body has ended
import { blockThread, excuseCasualties } from '../casualties.js';
import { table } from '../dice.js';
import { add, Count, count, excuseRevoke } from '../ledger.js';
import { standsFor } from '../nodes.js';
import { isChildProcess } from '../places.js';
import { recall } from './cache.js';
import { MAX_RETRIES } from './definitions.js';

export const plannedError = (node, Class = Error) => Object.assign(new Class('As planned.'), { number: node.number });
/** Holds the thread as a long computation would, and leaves the core to others. */
export const holdThread = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
export const yieldsOf = (call) => [0, 3, 40][call.number % 3];

const isFunction = ({ task }) => !task.yields;
const isBound = ({ task }) => task.options.bind === true;
const retriesItself = ({ task }) => task.options.autoretryFor !== undefined;
const hasThread = (call, scope) => isFunction(call) && scope.onThreads;
const canNest = (call, scope) => isFunction(call) && scope.depth < 3;
// A member of a batch has no options of its own, and one that a step follows must give its own value.
const isAlone = (_, scope) => !scope.inBatch;
const all =
  (...tests) =>
  (call, scope) =>
    tests.every((test) => test(call, scope));

/** With acksLate it dies only once, so that its second run can be seen. */
const dying = (weight, die) => ({
  weight,
  weightInBatch: weight * 12,
  fits: hasThread,
  fails: ({ task }) => (task.options.acksLate ? undefined : 'WorkerLostError'),
  run: ({ call, value, runs }) => (call.task.options.acksLate && runs > 1 ? value() : die(call)),
});

/** A short time limit can pass before the body is entered. */
const outOfTime = (weight, fits, run) => ({
  weight,
  fits: all(fits, isAlone),
  options: { timeLimit: '5ms' },
  fails: 'TimeLimitExceeded',
  attempts: () => 0,
  run,
});

function askToRetry(call) {
  add(call.number, Count.retriesAsked);
  return plannedError(call, RangeError);
}

function thrower(error) {
  return () => {
    throw error;
  };
}

export const BEHAVIOURS = table('behaviour', {
  returns: {
    weight: 130,
    weightInBatch: 0,
    run({ call, value }) {
      if (!call.task.yields) return value();
      return (function* () {
        for (let i = 0; i < yieldsOf(call); i++) yield [call.number, i];
        return value();
      })();
    },
  },
  waits: {
    weight: 12,
    isCheap: true,
    fits: isFunction,
    run: ({ call, value }) => new Promise((resolve) => setTimeout(resolve, call.number % 3)).then(value),
  },
  usesResource: {
    weight: 4,
    isCheap: true,
    fits: isFunction,
    run: ({ scene, value }) => scene.program.resource.get().then(value),
  },
  computes: {
    weight: 3,
    isCheap: true,
    fits: isFunction,
    run({ call, value }) {
      holdThread((call.number % 4) / 5);
      return value();
    },
  },
  // Long enough for its thread to count as stuck, and for an ordered loop to run ahead.
  stalls: {
    weight: 0.2,
    weightInBatch: 4,
    fits: isFunction,
    run({ value }) {
      holdThread(45);
      return value();
    },
  },
  dawdles: {
    weight: 0.2,
    weightInBatch: 4,
    fits: isFunction,
    run: ({ value }) => new Promise((resolve) => setTimeout(resolve, 45)).then(value),
  },
  throws: { weight: 5, isCheap: true, fails: 'Error', run: ({ call }) => thrower(plannedError(call))() },
  rejects: {
    weight: 1,
    isCheap: true,
    fits: isFunction,
    fails: 'Error',
    run: ({ call }) => Promise.reject(plannedError(call)),
  },
  throwsText: { weight: 0.5, fails: 'NonErrorThrown', run: thrower('As planned.') },
  returnsFunction: { weight: 0.5, fits: isFunction, fails: 'SerializationError', run: () => ({ onDone() {} }) },
  flakes: {
    weight: 120,
    isCheap: true,
    fits: retriesItself,
    attempts: (call) => 2 + (call.number % 2),
    run: ({ call, value, runs }) => (runs > 1 + (call.number % 2) ? value() : thrower(askToRetry(call))()),
  },
  exhaustsRetries: {
    weight: 15,
    fits: retriesItself,
    fails: 'RangeError',
    attempts: () => 1 + MAX_RETRIES,
    run: ({ call }) => thrower(plannedError(call, RangeError))(),
  },
  retries: {
    weight: 25,
    isCheap: true,
    fits: isBound,
    attempts: (call) => 2 + (call.number % 2),
    run({ call, self, value }) {
      if (self.request.retries > call.number % 2) return value();
      throw self.retry({
        error: askToRetry(call),
        countdown: (call.number % 3) / 1000,
        expires: call.number % 5 ? undefined : '1h',
      });
    },
  },
  reportsProgress: {
    isCheap: true,
    weight: 15,
    fits: isBound,
    run({ call, self, value }) {
      for (let done = 0; done < 5; done++) self.updateState({ meta: { number: call.number, done } });
      return value();
    },
  },
  revokesItself: {
    doesHarm: true,
    weight: 1.5,
    fits: isBound,
    run({ call, self, scene, value }) {
      const terminate = call.number % 2 === 0;
      excuseRevoke(standsFor(call), terminate);
      scene.app.revoke(self.request.id, { terminate });
      return value();
    },
  },
  heedsSoftLimit: {
    weight: 1,
    fits: all(isBound, isAlone),
    options: { softTimeLimit: '2ms' },
    run({ self, value }) {
      while (!self.signal.aborted);
      return value();
    },
  },
  heedsTimeLimit: outOfTime(0.6, isBound, ({ self }) => {
    // On a busy machine it can look blocked.
    excuseCasualties();
    for (;;) self.signal.throwIfAborted();
  }),
  hangs: outOfTime(0.025, isFunction, () => new Promise(() => {})),
  blocks: outOfTime(0.02, hasThread, blockThread),
  // The way for a row to run out of time, since it has no options of its own.
  overstays: {
    weight: 0.01,
    weightInBatch: 0.15,
    fits: (call, scope) => hasThread(call, scope) && call.task.options.timeLimit !== undefined && !scope.hasOwnLimit,
    fails: 'TimeLimitExceeded',
    run: ({ call }) => (call.number % 2 === 0 ? blockThread() : new Promise(() => {})),
  },
  exits: dying(0.035, (call) => {
    add(call.number, Count.losses);
    process.exit(1);
  }),
  // The first call throws if the thread has other tasks. The second ends it whatever it has.
  insistsOnExit: dying(0.02, () => {
    excuseCasualties();
    try {
      process.exit(1);
    } finally {
      process.exit(1);
    }
  }),
  // A thread has no way to die as abruptly, so there it exits.
  isKilled: dying(0.02, () => {
    excuseCasualties();
    if (isChildProcess) process.kill(process.pid, 'SIGKILL');
    process.exit(1);
  }),
  throwsInTimer: dying(0.02, (call) => {
    add(call.number, Count.losses);
    return new Promise(() => setTimeout(thrower(plannedError(call))));
  }),
  leavesBadTimer: {
    weight: 0.015,
    fits: (call, scope) => hasThread(call, scope) && call.task.wrap === undefined,
    run({ call, value }) {
      setTimeout(thrower(plannedError(call)));
      return value();
    },
  },
  nests: {
    isCheap: true,
    weight: 10,
    fits: canNest,
    inner: 'read',
    run: ({ call, scene, value }) => scene.launch(call, (signature) => scene.read(call.inner, signature)).then(value),
  },
  recalls: { weight: 4, fits: canNest, run: ({ call, scene, value }) => recall(call, scene).then(value) },
  relays: {
    weight: 3,
    fits: (call, scope) => canNest(call, scope) && !scope.isFollowed && !retriesItself(call),
    inner: 'plain',
    givesInner: true,
    run: async ({ call, scene }) => scene.launch(call, (signature) => signature.delay()),
  },
  replacesItself: {
    isCheap: true,
    weight: 10,
    fits: (call, scope) => isBound(call) && canNest(call, scope) && !scope.isFollowed,
    inner: 'plain',
    givesInner: true,
    startsLater: true,
    handsOnStamps: true,
    run: ({ call, self, scene }) => scene.launch(call, (signature) => self.replace(signature)),
  },
  // One for each header, since the order of several is that of their calls.
  addsToChord: {
    weight: 150,
    weightInBatch: 300,
    fits: (call, scope) =>
      isBound(call) &&
      !call.task.options.acksLate &&
      !call.task.options.cache &&
      scope.depth < 4 &&
      scope.header !== undefined &&
      !scope.header.adder,
    inner: 'plain',
    adds: true,
    handsOnStamps: true,
    run({ call, self, scene, value }) {
      scene.launch(call, self.addToChord);
      return value();
    },
  },
});

/** A short time limit stays with its call, and neither a payload nor a source is up to the body. */
export function isMendable({ kind, behaviour, payload, task }) {
  if (kind !== 'call' || payload.fails || task.fails || behaviour.options?.timeLimit) return false;
  return behaviour.fails !== undefined || behaviour.doesHarm === true;
}

/** Such a call only returns, though it may have failed before. */
export const isMended = (node) => isMendable(node) && count(node.canvas.first, Count.mends) > 0;

/** The name of the error that a node must end with, by its own plan. */
export function plannedFailure(node) {
  if (node.kind !== 'call') return node.source?.fails;
  const { fails } = node.behaviour;
  return node.payload.fails ?? node.task.fails ?? (typeof fails === 'function' ? fails(node) : fails);
}
