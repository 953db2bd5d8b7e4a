// Call options. Each is drawn by its own odds for any node, before what is inside the node, and gives what to set.
import { table } from '../dice.js';

const isLeaf = (node) => node.kind === 'call' && node.inner === undefined;
const isInstant = ({ behaviour, task }) => behaviour?.key === 'returns' && task.wrap === undefined;

/** No task that returns at once may pass this, however long the main thread is busy. */
export const AMPLE_LIMIT_MS = 2500;

export const OPTIONS = table('option', {
  // Steps with affinity cannot be on queues with different threads.
  queue: {
    odds: 0.12,
    fits: (_, scope) => !scope.isPinned,
    draw: (dice) => ({ queue: dice.pick(['own', 'narrow', 'wide', 'default']) }),
  },
  limitedQueue: {
    odds: 0.03,
    fits: (node, scope) => isLeaf(node) && !scope.isPinned,
    draw: () => ({ queue: 'limited' }),
  },
  priority: { odds: 0.08, draw: (dice) => ({ priority: dice.pick([-1, 1, 2, 0.5]) }) },
  ignoreResult: { odds: 0.08, draw: () => ({ ignoreResult: true }) },
  countdown: { odds: 0.03, draw: (dice) => ({ countdown: dice.pick(['1ms', '4ms']) }) },
  expires: { odds: 0.01, draw: (dice) => ({ expires: dice.pick(['1ms', '15ms']) }), mayRevoke: true },
  distantLimits: {
    odds: 0.03,
    fits: ({ behaviour }) => behaviour?.key !== 'overstays',
    draw: (dice) => ({ [dice.pick(['expires', 'timeLimit', 'softTimeLimit'])]: '1h' }),
  },
  ampleTimeLimit: { odds: 0.1, fits: isInstant, draw: () => ({ timeLimit: `${AMPLE_LIMIT_MS}ms` }) },
  headers: { odds: 0.06, draw: (_, node) => ({ headers: { canvas: node.canvas.index, [`of ${node.number}`]: true } }) },
  argsrepr: { odds: 0.04, draw: () => ({ argsrepr: '***' }) },
  affinity: { odds: 0.1, fits: ({ kind }) => kind === 'chain', draw: () => ({ affinity: true }) },
  failFast: { odds: 0.08, fits: ({ kind, isChord }) => kind === 'group' || isChord, draw: () => ({ failFast: true }) },
  concurrency: {
    odds: 0.12,
    fits: ({ kind, isChord }) => kind === 'group' || isChord,
    draw: (dice) => ({ concurrency: dice.pick([1, 2, 5, 40]) }),
  },
  taskId: {
    odds: 0.08,
    // Only what is made once can have its id, and a chain has that of its last step.
    fits: ({ kind }, scope) => !scope.repeats && kind !== 'chain',
    draw: (_, node) => ({ taskId: `node ${node.number}` }),
  },
});
