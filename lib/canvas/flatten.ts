/** A group directly inside a group gives up its members. What was set on it goes with them. */
import { andThen, concatenated, isFeed, type Part } from './feed.js';
import { type Feed, type GroupPlan, groupPlan, type Member, type Plan, type PlanOptions } from './plan.js';

export function addMember(parts: Part[], plan: Plan): Part[] {
  if (plan.kind !== 'group' || plan.mode !== 'group' || plan.settled) {
    parts.push(plan);
    return parts;
  }
  const { taskId, link, failFast, ...inherited } = plan.options ?? {};
  const options = Object.keys(inherited).length > 0 ? inherited : undefined;
  const { args, immutable } = plan;
  const plain = options === undefined && args.length === 0 && !immutable;
  const own: PlanOptions | undefined = taskId || link || failFast ? { taskId, link, failFast } : undefined;
  let count = 0;
  const adopt = (member: Member): Member => {
    if (member.kind === 'section') return member;
    count++;
    return plain ? member : { kind: 'chain', args, immutable, options, steps: [member] };
  };
  const section = (): Member | undefined => own && { kind: 'section', count, options: own };

  for (const member of plan.members) parts.push(adopt(member));
  const last = plan.rest ? adopting(plan.rest, adopt, section) : section();
  if (last) parts.push(last);
  return parts;
}

function adopting(feed: Feed, adopt: (member: Member) => Member, last: () => Member | undefined): Feed {
  let ended = false;
  const convert = (member: Member | undefined): Member | undefined => {
    ended = member === undefined;
    return member ? adopt(member) : last();
  };
  return { app: feed.app, next: () => (ended ? undefined : andThen(feed.next(), convert)), close: () => feed.close() };
}

export function groupOf(parts: Part[]): GroupPlan {
  const lazyFrom = parts.findIndex(isFeed);
  const rest = lazyFrom < 0 ? undefined : concatenated(parts.splice(lazyFrom));
  return groupPlan(parts as Member[], rest);
}
