/** The call option `concurrency`: how many members of a group may be under way. */
import type { Lane } from '../../api/canvas/plan.js';
import { Deque } from '../../shared/util/deque.js';
import type { Node } from './model.js';

/** Caps how many of a group's members are under way. It relies on members starting in order. */
export class MemberCap {
  /** Members that were revoked before their turn to start. They count as ended, but have freed no place. */
  private readonly endedEarly = new Set<number>();
  private passed = 0;

  constructor(private readonly limit: number) {}

  /** How many more members may start. */
  room(started: number, ended: number): number {
    for (; this.passed < started; this.passed++) this.endedEarly.delete(this.passed);
    return this.limit - (started - ended + this.endedEarly.size);
  }

  ended(index: number, started: number): void {
    if (index >= started) this.endedEarly.add(index);
  }
}

interface LaneState {
  readonly running: Set<Node>;
  readonly waiting: Deque<[Node, () => void]>;
}

/** A lane caps the members of one flattened group. Lanes are kept by the group that those were flattened into. */
const lanes = new WeakMap<Node, Map<string, LaneState>>();

function lanesAround(member: Node): Map<string, LaneState> {
  let group = member.owner as Node;
  while (group.kind !== 'group') group = group.owner as Node;
  if (!lanes.has(group)) lanes.set(group, new Map());
  return lanes.get(group) as Map<string, LaneState>;
}

/** A member of a flattened group waits in its lane, since waiting in the group would hold up the other members. */
export function enterLane(member: Node, { id, limit }: Lane, start: () => void): void {
  const all = lanesAround(member);
  const lane = all.get(id) ?? { running: new Set(), waiting: new Deque() };
  all.set(id, lane);
  if (lane.running.size >= limit) lane.waiting.push([member, start]);
  else {
    lane.running.add(member);
    start();
  }
}

export function leaveLane(member: Node, { id }: Lane): void {
  const all = lanesAround(member);
  const lane = all.get(id);
  if (!lane?.running.delete(member)) return;
  let next = lane.waiting.shift();
  while (next?.[0].ready) next = lane.waiting.shift();
  if (next !== undefined) {
    lane.running.add(next[0]);
    next[1]();
  } else if (lane.running.size === 0) all.delete(id);
}
