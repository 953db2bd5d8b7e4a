/** As `await` sees it: an object or a function that has a `then` method. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  const canHaveThen = typeof value === 'object' ? value !== null : typeof value === 'function';
  return canHaveThen && typeof (value as PromiseLike<unknown>).then === 'function';
}
