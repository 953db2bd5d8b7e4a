/**
 * Divides the `*.test.js` files between `npm test` and `npm run test:slow`. One rule decides for both, so each test
 * is in exactly one of them. `scripts/test.js` says which part is wanted. Without it, mocha runs both.
 */
import { relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const testFolder = fileURLToPath(new URL('..', import.meta.url));

/** Files and folders whose tests start whole programs, wait out real time limits, or move much data. */
const SLOW_PATHS = [
  'app/process.test.js',
  'cache/behaviour.test.js',
  'cache/code.test.js',
  'cache/constants.test.js',
  'cache/damage.test.js',
  'cache/entries.test.js',
  'cache/explain.test.js',
  'cache/foreign-messages.test.js',
  'cache/generated.test.js',
  'cache/indirect.test.js',
  'cache/partial.test.js',
  'cache/resume.test.js',
  'cache/sound.test.js',
  'cache/unlike-program.test.js',
  'chaos/',
  'codec/hostile.test.js',
  'docs/',
  'environment/',
  'examples/',
  'executor/blame.test.js',
  'executor/busy-main-thread.test.js',
  'executor/graceful-end.test.js',
  'executor/large-output.test.js',
  'executor/set-up.test.js',
  'executor/threads.test.js',
  'executor/uncaught.test.js',
  'graph/costs.test.js',
  'graph/ladders.test.js',
  'graph/memory.test.js',
  'loading/',
  'processes/containment.test.js',
  'processes/program.test.js',
  'programs/opening.test.js',
  'programs/resources.test.js',
  'result/dropped-iterators.test.js',
  'result/read-ahead.test.js',
  'scripts/top-level.test.js',
];

/** A test that is repeated in every mode is slow in `processes` mode, where it starts its own child processes. */
function partOf(test) {
  const path = relative(testFolder, test.file).replaceAll(sep, '/');
  const isSlow = SLOW_PATHS.some((slow) => path.startsWith(slow)) || test.fullTitle().includes('(processes)');
  return isSlow ? 'slow' : 'quick';
}

/** Mocha runs no hooks for a suite that is left with no tests. */
function keepOnly(part, suite) {
  suite.tests = suite.tests.filter((test) => partOf(test) === part);
  for (const inner of suite.suites) keepOnly(part, inner);
}

export const mochaHooks = {
  beforeAll() {
    const part = process.env.LOVAGE_TEST_PART;
    if (part) keepOnly(part, this.test.parent);
  },
};
