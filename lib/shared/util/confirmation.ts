/**
 * Await it to learn that an order took effect. It may also be left alone, and then never is an unhandled rejection.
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
