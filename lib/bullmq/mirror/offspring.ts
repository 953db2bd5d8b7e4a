import type { Node, RevokeOptions } from '../../contracts/addons.js';
import { Flag, type Source } from '../../contracts/broker.js';
import type { Session } from './session.js';

/** How many logs are read at once, where one order reaches many workflows. */
export const LOGS_AT_ONCE = 50;

interface Child {
  readonly id: string;
  readonly workflow: string;
  source?: Source;
  /** 1 once a revoke has been passed on, 2 once one with `terminate` has. */
  revoked: number;
}

/** The workflows that a mirror's tasks started. Each has a log of its own, which is read only when someone asks. */
export class Offspring {
  private readonly byParent = new Map<Node, Child[]>();
  private revoke: RevokeOptions | undefined;

  constructor(private readonly session: Session) {}

  add(parent: Node, id: string, workflow: string): void {
    if (!this.byParent.has(parent)) this.byParent.set(parent, []);
    this.byParent.get(parent)?.push({ id, workflow, revoked: 0 });
  }

  of(parent: Node): Source[] {
    return (this.byParent.get(parent) ?? []).map((child) => {
      child.source ??= this.session.find(child.id);
      return child.source;
    });
  }

  /** A child that has expired is no reason to fail its parent's refresh. */
  async refresh(): Promise<void> {
    await Promise.allSettled(
      [...this.byParent.keys()].flatMap((parent) => this.of(parent).map((child) => child.refresh())),
    );
  }

  async forget(): Promise<void> {
    const children = [...this.byParent.values()].flat();
    while (children.length > 0)
      await Promise.all(children.splice(0, LOGS_AT_ONCE).map(({ workflow }) => this.session.forgetWorkflow(workflow)));
  }

  get hasRevokes(): boolean {
    return this.revoke !== undefined && this.byParent.size > 0;
  }

  noteRevoke(options: RevokeOptions): void {
    if (options.terminate || !this.revoke?.terminate) this.revoke = options;
  }

  /** Revokes the children of the tasks that were stopped. */
  async passOnRevokes(): Promise<void> {
    const { revoke } = this;
    if (revoke === undefined) return;
    const level = revoke.terminate ? 2 : 1;
    const children = [...this.byParent].flatMap(([parent, all]) => (parent.has(Flag.Stopped) ? all : []));
    await Promise.all(
      children.map(async (child) => {
        if (child.revoked >= level) return;
        child.revoked = level;
        await this.session.revokeWorkflow(child.workflow, revoke);
      }),
    );
  }
}
