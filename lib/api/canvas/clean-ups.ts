/** Tracks the clean-up of lazy sources closed early, so that leaving a loop waits for it, as with a generator. */
import { report } from '../../shared/util/text.js';
import { real } from '../../shared/util/timers.js';
import { type Feed, type Plan, somePlan } from './plan.js';

interface CleanUps {
  readonly pending: Set<Promise<void>>;
  claimed: boolean;
}

const byOwner = new WeakMap<object, CleanUps>();

/** Closes a source. A failure goes to stderr, unless someone has claimed it with `cleanUpsOf`. */
export function closeFor(owner: object, feed: Feed): void {
  const cleanUp = feed.close();
  if (cleanUp === undefined) return;
  const cleanUps = byOwner.get(owner) ?? { pending: new Set(), claimed: false };
  byOwner.set(owner, cleanUps);
  cleanUps.pending.add(cleanUp);
  cleanUp.then(
    () => cleanUps.pending.delete(cleanUp),
    (error) => real.setImmediate(() => cleanUps.claimed || report("Closing a group's source threw.", error)),
  );
}

/** Closes the lazy sources of a plan that will not run. */
export function discardPlan(plan: Plan): void {
  somePlan(plan, (part) => void (part.kind === 'group' && part.rest && closeFor(plan, part.rest)));
}

/** Waits for the owner's clean-ups. With `claims` a failure rejects, in place of going to stderr. */
export function cleanUpsOf(owner: object, claims: boolean): Promise<unknown> | undefined {
  const cleanUps = byOwner.get(owner);
  if (cleanUps === undefined) return undefined;
  cleanUps.claimed ||= claims;
  return claims ? Promise.all(cleanUps.pending) : Promise.allSettled(cleanUps.pending);
}
