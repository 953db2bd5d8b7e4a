import { checkOptions, checkValue, rule } from '../../shared/options/check.js';
import { AsyncResult, sourceOf } from './async-result.js';
import { ProgressDisplay, type ProgressOptions, progressRules } from './progress-display.js';

const aResult = rule('a result, such as signature.delay() returns', (value) => value instanceof AsyncResult);

/**
 * Shows a result's progress, and then resolves or rejects as the result does. A terminal gets a bar that is redrawn,
 * and any other stream a few plain lines.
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
