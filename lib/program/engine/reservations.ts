import { givenId, type Plan, somePlan, tailOf } from '../../api/canvas/plan.js';
import { withoutTables } from '../../api/canvas/table.js';
import { Forward } from '../../api/result/forward.js';
import type { Source } from '../../api/result/source.js';
import { toError } from '../../shared/codec/pack.js';
import { Status } from '../../shared/util/status.js';
import { revokedError } from '../graph/cancel.js';
import type { Node } from '../graph/model.js';

/** The results of frozen signatures that have not run yet. Each is bound to the first node that takes its id. */
export class Reservations {
  private readonly byId = new Map<string, Forward>();

  /** `seek` is called for a result that is used before this process has started it, since another process may. */
  constructor(private readonly seek: (reservation: Forward) => void) {}

  find(id: string): Forward | undefined {
    return this.byId.get(id);
  }

  reserve(plan: Plan): Forward {
    const id = givenId(plan) as string;
    if (this.byId.has(id)) return this.byId.get(id) as Forward;
    const all: Forward[] = [];
    const taskIds: string[] = [];
    const visit = (step: Plan, parent: Forward | undefined, outerId?: string): Forward | undefined => {
      const ownId = outerId ?? step.options?.taskId;
      if (step.kind === 'chain') {
        const last = step.steps.length - 1;
        return step.steps.reduce<Forward | undefined>(
          (before, each, i) => visit(each, before, i === last ? ownId : undefined),
          parent,
        );
      }
      if (ownId === undefined) return undefined;
      const forward = this.byId.get(ownId) ?? this.add(ownId, tailOf(step).kind === 'group');
      all.push(forward);
      if (step.kind === 'task') taskIds.push(ownId);
      const parts = step.kind === 'group' ? withoutTables(step.members) : [];
      const members = parts.flatMap((member) => (member.kind === 'section' ? [] : (visit(member, parent) ?? [])));
      forward.sketch = { parent: parent ? [parent] : [], members, children: members, root: [all[0]] };
      return forward;
    };
    const result = visit(plan, undefined) as Forward;
    result.sketch.ids = () => [...taskIds];
    return result;
  }

  private add(id: string, isGroup: boolean): Forward {
    const forward = new Forward(id, isGroup);
    forward.onEarlyRevoke = (options) => forward.fail(revokedError(options), Status.Revoked);
    forward.onUse = () => this.seek(forward);
    this.byId.set(id, forward);
    return forward;
  }

  /** Ends the reservation of an id that has gone to another process. From now on it is looked up like any other. */
  release(id: string): void {
    this.byId.delete(id);
  }

  /** For a plan that will not run, since its id is taken: its frozen results are those of the run that has the id. */
  redirect(plan: Plan, find: (id: string) => Source): void {
    somePlan(plan, ({ options }) => {
      const forward = this.byId.get(options?.taskId ?? '');
      if (forward === undefined) return false;
      this.byId.delete(forward.id);
      try {
        forward.bind(find(forward.id));
      } catch (error) {
        forward.fail(toError(error));
      }
      return false;
    });
  }

  claim(node: Node, id: string): void {
    const forward = this.byId.get(id);
    if (forward === undefined) return;
    this.byId.delete(id);
    node.workflow.onceBuilt(() => forward.bind(node));
  }
}
