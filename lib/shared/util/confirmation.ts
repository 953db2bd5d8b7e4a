/**
 * What `revoke()`, `pause()` and `resume()` return: a promise that resolves once the order has taken effect. You need
 * not await it, and it never becomes an unhandled rejection.
 *
 * On a broker it resolves once Redis has the order, and rejects with `BrokerError` if Redis cannot be reached. An order
 * that fails or takes longer than `connectTimeout` is reported on stderr. It is still sent if Redis is back, or its ACL
 * allows the command again, before the process ends. So is a `forget()`.
 * @example await result.revoke(); console.log('No task of it will start');
 */
// biome-ignore lint/suspicious/noConfusingVoidType: code that returns these calls from a void function must compile
export type Confirmation = Promise<void> & void;

const ignore = (): void => {};
const AT_ONCE = Promise.resolve() as Confirmation;

/** With no `work`, the order has taken effect already. */
export function confirmation(work?: Promise<unknown>): Confirmation {
  if (work === undefined) return AT_ONCE;
  const confirmed = work.then(ignore);
  confirmed.catch(ignore);
  return confirmed as Confirmation;
}
