/** Flattening: a group directly inside a group is replaced by its members, which inherit what was set on it. */
import { markCommon } from '../../shared/codec/parcel.js';
import { newId } from '../../shared/util/new-id.js';
import { andThen, concatenated, isFeed, type Part } from './feed.js';
import { mergedHeaders } from './headers.js';
import { type Feed, type GroupPlan, groupPlan, type Member, type Plan, type PlanOptions } from './plan.js';
import { mergedStamps } from './stamps.js';
import { TableBuilder, withoutTables } from './table.js';

/** Calls `add` with the plan, or with each member if the plan is a group to flatten. Tables are expanded first. */
export function flatten(plan: Plan, add: (part: Part) => void): void {
  if (plan.kind !== 'group' || plan.mode !== 'group' || plan.settled) {
    add(plan);
    return;
  }
  const { taskId, link, failFast, concurrency, ...inherited } = plan.options ?? {};
  if (concurrency !== undefined) inherited.lane = { id: newId(), limit: concurrency };
  const options = Object.keys(inherited).length > 0 ? inherited : undefined;
  const { args, immutable } = plan;
  for (const arg of args) markCommon(arg);
  const plain = options === undefined && args.length === 0 && !immutable;
  const own: PlanOptions | undefined =
    taskId || link || failFast ? forLinks(inherited, { taskId, link, failFast }) : undefined;
  let count = 0;
  const adopt = (member: Member): Member => {
    if (member.kind === 'section') return { ...member, options: forLinks(inherited, member.options) };
    count++;
    return plain ? member : { kind: 'chain', args, immutable, options, steps: [member as Plan] };
  };
  const section = (): Member | undefined => own && { kind: 'section', count, options: own };

  for (const member of withoutTables(plan.members)) add(adopt(member));
  const last = plan.rest ? adoptingFeed(plan.rest, adopt, section) : section();
  if (last) add(last);
}

/** A section's options, with what its links inherit from a flattened group around them. */
function forLinks({ headers, stamps, cache }: PlanOptions, own: PlanOptions): PlanOptions {
  return {
    ...own,
    headers: mergedHeaders(headers, own.headers),
    stamps: mergedStamps(stamps, own.stamps),
    cache: own.cache ?? cache,
  };
}

function adoptingFeed(feed: Feed, adopt: (member: Member) => Member, last: () => Member | undefined): Feed {
  let ended = false;
  const convert = (member: Member | undefined): Member | undefined => {
    ended = member === undefined;
    return member ? adopt(member) : last();
  };
  return { app: feed.app, next: () => (ended ? undefined : andThen(feed.next(), convert)), close: () => feed.close() };
}

/** Collects a group's parts. The first lazy part and all after it go into one feed, which keeps their order. */
export class GroupBuilder {
  private readonly known = new TableBuilder();
  private later: Part[] | undefined = undefined;

  readonly add = (part: Part): void => {
    if (this.later !== undefined) this.later.push(part);
    else if (isFeed(part)) this.later = [part];
    else this.known.add(part);
  };

  plan(): GroupPlan {
    return groupPlan(this.known.take(), this.later && concatenated(this.later));
  }
}
