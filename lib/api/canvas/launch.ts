import { toError } from '../../shared/codec/pack.js';
import { types } from '../../shared/util/builtins.js';
import { newId } from '../../shared/util/new-id.js';
import { Forward } from '../result/forward.js';
import type { Source } from '../result/source.js';
import { anyApp, appOf, openApps } from './apps.js';
import { closeFor } from './clean-ups.js';
import { concatenated } from './feed.js';
import type { Launcher, LaunchMode, StampRevoke } from './plan.js';
import { type Feed, type GroupPlan, givenId, type Member, type Plan, somePlan, tailOf } from './plan.js';

/** For each plan whose app is unknown until its first member comes: the revokes by stamp that it has missed. */
const appless = new Set<StampRevoke[]>();

export function keepForApplessPlans(revoke: StampRevoke): void {
  for (const missed of appless) missed.push(revoke);
}

/** Hands a plan to its app. With several apps open, a lazy group's app is known only from its first member. */
export function launch(plan: Plan, mode?: LaunchMode): Source {
  const app = appOf(plan);
  const lazy = app === undefined && openApps().length > 1 ? firstLazyGroup(plan) : undefined;
  if (lazy === undefined) return (app ?? anyApp()).launch(plan, mode);

  const feed = lazy.rest as Feed;
  const missed: StampRevoke[] = [];
  const launchOn = (owner: Launcher): Source => {
    appless.delete(missed);
    return owner.launch(plan, { ...mode, missedRevokes: missed.filter((revoke) => revoke.app === owner) });
  };
  const start = (first: Member | undefined): Source => {
    lazy.rest = concatenated(first ? [first, feed] : []);
    return launchOn((first && appOf(first)) ?? feed.app ?? anyApp());
  };
  const startFailed = (error: unknown): Source => {
    const fail = (): never => {
      throw error;
    };
    lazy.rest = { next: fail, close: () => feed.close() };
    return launchOn(anyApp());
  };

  let first: ReturnType<Feed['next']>;
  try {
    first = feed.next();
  } catch (error) {
    return startFailed(error);
  }
  if (!types.isPromise(first)) return start(first as Member | undefined);

  appless.add(missed);
  const taskId = givenId(plan) ?? newId();
  plan.options = { ...plan.options, taskId };
  const forward = new Forward(taskId, tailOf(plan).kind === 'group');
  forward.bound = (first as Promise<Member | undefined>).then(start, startFailed).then(
    (source) => forward.bind(source),
    (error) => {
      appless.delete(missed);
      closeFor(plan, feed);
      forward.fail(toError(error));
    },
  );
  return forward;
}

function firstLazyGroup(plan: Plan): GroupPlan | undefined {
  let found: GroupPlan | undefined;
  somePlan(plan, (part) => {
    if (part.kind === 'group' && part.rest) found = part;
    return found !== undefined;
  });
  return found;
}
