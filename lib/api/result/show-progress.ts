import { checkOptions, checkValue, rule } from '../../shared/options/check.js';
import { AsyncResult, sourceOf } from './async-result.js';
import { ProgressDisplay, type ProgressOptions, progressRules } from './progress-display.js';

const aResult = rule('a result, such as signature.delay() returns', (value) => value instanceof AsyncResult);

/**
 * Shows the progress of a result until it ends, and then resolves or rejects as the result does. See docs/progress.md.
 *
 * - A terminal gets one line, redrawn ten times a second. Other streams, and a second display on the same terminal, get
 *   plain lines: one after a second, then at gaps that double up to a minute, and one at the end.
 * - A group, map or `ResultSet` counts its members. Anything else, including a group that a task started, counts its
 *   tasks, so the total grows as tasks start others or replace themselves.
 * - "Cached" counts cache hits, which the rate leaves out. "Stopped" counts revoked work. "Failed" includes steps that
 *   were skipped after a failure.
 * - The rate covers the last ten seconds. A pipeline shows a percentage.
 * - What your program or a task writes to `process.stdout` or `process.stderr` appears above the bar. Other output,
 *   such as a child program's or that of `fs.writeSync(1)`, can land beside it.
 * - It does not slow tasks down or keep the process alive. Huge workflows are redrawn less often: a chord of a million
 *   tasks every two seconds.
 * @example const thumbnails = await showProgress(resize.map(files).delay(), { label: 'Resizing' });
 */
export function showProgress<Result extends AsyncResult<unknown, unknown>>(
  result: Result,
  options: ProgressOptions = {},
): Promise<Awaited<Result>> {
  checkValue('showProgress', 'the first argument', result, aResult);
  checkOptions('showProgress', options, progressRules);
  const display = new ProgressDisplay(sourceOf(result), options);
  return result.finally(() => display.end()) as Promise<Awaited<Result>>;
}
