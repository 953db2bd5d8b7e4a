import { BrokerError, type Node, toError } from '../../contracts/addons.js';
import { Forward, notFound, ResultNotFoundError, type Source, setOf } from '../../contracts/broker.js';
import { Mirror } from '../mirror/mirror.js';
import type { Session } from '../mirror/session.js';
import type { Deadline } from '../redis/resend-queue.js';
import type { Requests } from './requests.js';

/** Finds results by id, and holds the mirrors of the workflows that this process follows. */
export class Finder {
  private readonly followed = new Map<string, { mirror: Mirror; loaded: Promise<unknown> }>();
  /** By id, the provisional submissions that Redis has not answered. A lookup must not overtake one. */
  private readonly expected = new Map<string, Promise<unknown>>();

  constructor(
    private readonly session: Session,
    private readonly requests: Requests,
  ) {}

  get mirrors(): Mirror[] {
    return [...this.followed.values()].map(({ mirror }) => mirror);
  }

  keep(mirror: Mirror, loaded: Promise<unknown>): void {
    this.followed.set(mirror.id, { mirror, loaded });
    void mirror.over.then(() => this.followed.delete(mirror.id));
  }

  expect(id: string, decided: Promise<unknown>): void {
    this.expected.set(id, decided);
    void decided.then(() => this.expected.get(id) === decided && this.expected.delete(id));
  }

  /**
   * Nothing may be known of it yet, so its handle is a `GroupResult`, which can do all that the other kind can.
   * `home` is its workflow, if that is known.
   */
  find(id: string, home?: string): Source {
    const known = this.knownHere(id, false).find(({ workflow }) => home === undefined || workflow.id === home);
    return known ?? this.forwardTo(id, (deadline) => this.lookUp(id, deadline, home));
  }

  /** `unsent` are submissions that Redis does not know of yet. */
  findAll(id: string, unsent: readonly Source[]): Source {
    const known = this.knownHere(id, true);
    const here = [...known, ...unsent];
    // No other workflow has an id that is made from a node's number.
    if (known.some((node) => node.optional?.id === undefined)) return setOf(here);
    const others = this.forwardTo(id, async (deadline) => {
      await this.expected.get(id);
      const homes = await this.session.store.submissions.workflowsOf(id, deadline);
      const mirrors = await Promise.all(homes.map((home) => this.follow(home)));
      const nodes = mirrors.flatMap((mirror) => mirror.find(id) ?? []).filter((node) => !here.includes(node));
      return here.length + nodes.length > 0 ? setOf(nodes) : this.lookUp(id, deadline);
    });
    return setOf([...here, others]);
  }

  async lookUp(id: string, deadline?: Deadline, home?: string): Promise<Node> {
    await this.expected.get(id);
    const workflow = home ?? (await this.session.store.submissions.workflowOf(id, deadline));
    const mirror = workflow === undefined ? undefined : await this.follow(workflow);
    const node = mirror?.find(id);
    if (node !== undefined) return node;
    throw mirror?.error && !(mirror.error instanceof ResultNotFoundError) ? mirror.error : notFound(id);
  }

  /** The mirror of a workflow, up to date. One that has finished is read afresh each time, since it may expire. */
  async follow(workflow: string): Promise<Mirror> {
    const known = this.followed.get(workflow);
    if (known !== undefined) {
      await known.loaded;
      await known.mirror.follower.catchUp();
      return known.mirror;
    }
    const mirror = new Mirror(this.session, workflow);
    const loaded = mirror.follow();
    this.keep(mirror, loaded);
    await loaded;
    return mirror;
  }

  private knownHere(id: string, evenProvisional: boolean): Node[] {
    const nodes: Node[] = [];
    for (const { mirror } of this.followed.values()) {
      if (mirror.isProvisional && !evenProvisional) continue;
      const node = mirror.host.names.get(id) ?? (id.startsWith(mirror.id) ? mirror.find(id) : undefined);
      if (node !== undefined) nodes.push(node.tail);
    }
    return nodes;
  }

  private forwardTo(id: string, lookUp: (deadline?: Deadline) => Promise<Source>): Forward {
    const { requests } = this;
    const forward = new Forward(id, true);
    const found = requests.request(`look up ${id}`, lookUp).then((source) => forward.bind(source));
    forward.bound = requests.track(found.catch((error) => forward.fail(toError(error))));
    // A revoke need not be awaited, and its caller would then believe that it had worked.
    forward.onEarlyRevoke = (options) =>
      void found.catch((error) => {
        if (error instanceof BrokerError)
          requests.inBackground(`revoke ${id}`, async () => (await lookUp()).revoke(options));
        else requests.warn(`${id} was not revoked`, error);
      });
    return forward;
  }
}
