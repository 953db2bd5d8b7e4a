/** The call option `ifExists`. */

import { discardPlan } from '../../api/canvas/clean-ups.js';
import { givenId, type Plan } from '../../api/canvas/plan.js';
import type { PendingResult } from '../../api/result/forward.js';
import type { Source } from '../../api/result/source.js';
import { ResultExistsError, UsageError } from '../../shared/errors.js';
import type { Reservations } from './reservations.js';

/** A submission that is to run only if no result has its id. */
export interface Exclusive {
  readonly id: string;
  readonly ifExists: 'join' | 'refuse';
}

/** Takes the option off a submission's plan. Anywhere else, `checkPlan` refuses it. */
export function takeExclusive(plan: Plan, isLoop: boolean): Exclusive | undefined {
  if (plan.options?.ifExists === undefined) return undefined;
  const { ifExists, ...others } = plan.options;
  const id = givenId(plan);
  if (id === undefined)
    throw new UsageError('Option "ifExists" needs the option "taskId": the id that is to be unique.');
  if (isLoop) {
    throw new UsageError(
      'Option "ifExists" cannot be used in a loop over a signature, which keeps no values for others to join.\n' +
        'Loop over the result of applyAsync() instead.',
    );
  }
  plan.options = others;
  return { id, ifExists };
}

/** Ends a submission whose id is taken. `find` gives the result that has an id. */
export function yieldToExisting(
  { id, ifExists }: Exclusive,
  plan: Plan,
  pending: PendingResult,
  reservations: Reservations,
  find: (id: string) => Source,
): void {
  discardPlan(plan);
  reservations.redirect(plan, find);
  if (ifExists === 'join') pending.bind(find(id));
  else {
    pending.refuse(
      new ResultExistsError(
        `A result with the id ${JSON.stringify(id)} exists already, so nothing was submitted.\n` +
          "Use ifExists: 'join' to get that result, or forget() it first to run it again.",
      ),
    );
  }
}
