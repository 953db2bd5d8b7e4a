import {
  type Attempt,
  FLOW_QUEUE,
  type FlowJob,
  FORMAT,
  jobId,
  type Limit,
  type LogEntry,
  type TaskReport,
  writeEntry,
} from './format.js';
import type { Link } from './link.js';
import { SCRIPTS } from './scripts.js';
import type { Stored } from './values.js';

export type Reply =
  | ['entries', string[]]
  | ['ok' | 'gone' | 'skip' | 'revoked']
  | ['held', claimant: string]
  | ['wait', milliseconds: string];

/** Covers the moment between the report of a start and the first line of the body. */
const RATE_MARGIN_MS = 15;
/** The end of a log is news to the processes that wait for it, and an order to kill to its worker. They need a moment. */
const LEAST_KEEP_MS = 1000;

/** Every read and write of Lovage's own keys. BullMQ has its own, under the same prefix. */
export class Storage {
  readonly killChannel: string;
  private readonly prefix: string;

  constructor(readonly link: Link) {
    this.prefix = link.settings.prefix;
    this.killChannel = `${this.prefix}:kill`;
    for (const [name, lua] of Object.entries(SCRIPTS)) link.redis.defineCommand(`lovage_${name}`, { lua });
  }

  /** Also the channel that says when the log has grown. */
  logKey(workflow: string): string {
    return `${this.prefix}:log:${workflow}`;
  }

  private key(kind: 'state' | 'id' | 'alive' | 'starts' | 'line' | 'run' | 'last', name: string): string {
    return `${this.prefix}:${kind}:${name}`;
  }

  private run(
    script: keyof typeof SCRIPTS,
    workflow: string,
    keys: string[],
    args: (string | number)[],
  ): Promise<Reply> {
    const commands = this.link.redis as unknown as Record<string, (args: unknown[]) => Promise<Reply>>;
    return commands[`lovage_${script}`]([
      keys.length + 2,
      this.logKey(workflow),
      this.key('state', workflow),
      ...keys,
      ...args,
    ]);
  }

  async create(workflow: string, entries: LogEntry[], ids: string[]): Promise<void> {
    await Promise.all([
      this.run('create', workflow, [], entries.map(writeEntry)),
      ...ids.map((id) => this.name(id, workflow)),
    ]);
  }

  async coordinate(workflow: string): Promise<void> {
    await this.link
      .queue(FLOW_QUEUE)
      .add('flow', { format: FORMAT, workflow } satisfies FlowJob, { jobId: `flow-${workflow}` });
  }

  name(id: string, workflow: string): Promise<unknown> {
    return this.link.redis.set(this.key('id', id), workflow);
  }

  async workflowOf(id: string): Promise<string | undefined> {
    return (await this.link.redis.get(this.key('id', id))) ?? /^([0-9A-Za-z]{21})(-[1-9]\d*)?$/.exec(id)?.[1];
  }

  /** Nothing, if the workflow is not there. */
  async read(workflow: string, from: number, count: number): Promise<string[] | undefined> {
    const reply = await this.run('read', workflow, [], [from, from + count - 1]);
    return reply[0] === 'entries' ? reply[1] : undefined;
  }

  append(workflow: string, entry: LogEntry | undefined, fields: (string | number)[] = []): Promise<Reply> {
    return this.run('append', workflow, [], [entry ? writeEntry(entry) : '', ...fields]);
  }

  report({ workflow, node, attempt }: Attempt, report: TaskReport): Promise<Reply> {
    return this.append(workflow, { ...report, node, attempt });
  }

  /** Keeps the given nodes, or all, from starting, in the same step as the entry is written. */
  markRevoked(workflow: string, nodes: number[] | 'all', entry?: LogEntry): Promise<Reply> {
    return this.append(
      workflow,
      entry,
      nodes === 'all' ? ['revoked', 1] : nodes.flatMap((node) => [`revoked.${node}`, 1]),
    );
  }

  addChild({ workflow, node, attempt }: Attempt, id: string, child: string): Promise<Reply> {
    return this.run(
      'addChild',
      workflow,
      [],
      [node, writeEntry({ kind: 'child', node, attempt, id, workflow: child })],
    );
  }

  claim(job: Attempt, worker: string, claimant: string, limits: readonly Limit[]): Promise<Reply> {
    const { workflow, node, attempt } = job;
    const entry = writeEntry({ kind: 'started', node, attempt, worker });
    const rates = limits.flatMap(({ starts, windowMs }) => [starts, Math.ceil(windowMs) + RATE_MARGIN_MS]);
    return this.run('claim', workflow, this.limitKeys(limits), [
      node,
      `${node}.${attempt}`,
      claimant,
      entry,
      jobId(job),
      ...rates,
    ]);
  }

  restamp(job: Attempt, limits: readonly Limit[]): Promise<Reply> {
    return this.run('restamp', job.workflow, this.limitKeys(limits), [jobId(job)]);
  }

  private limitKeys(limits: readonly Limit[]): string[] {
    return limits.flatMap(({ name }) => [this.key('starts', name), this.key('line', name)]);
  }

  finish({ workflow, node, attempt }: Attempt, claimant: string, report: TaskReport): Promise<Reply> {
    return this.run('finish', workflow, [], [`${node}.${attempt}`, claimant, writeEntry({ ...report, node, attempt })]);
  }

  async kill(workflow: string, node: number, reason: Stored): Promise<void> {
    await this.append(workflow, undefined, [`kill.${node}`, JSON.stringify(reason)]);
    await this.link.redis.publish(this.killChannel, `${workflow}-${node}`);
  }

  /** The reason, if the task was told to stop. */
  async killOrder({ workflow, node }: Attempt): Promise<{ reason: Stored } | undefined> {
    const reason = await this.link.redis.hget(this.key('state', workflow), `kill.${node}`);
    return reason === null ? undefined : { reason: JSON.parse(reason) };
  }

  async seen(workflow: string): Promise<number> {
    return Number(await this.link.redis.hget(this.key('state', workflow), 'seen'));
  }

  expire(workflow: string, ids: Iterable<string>, milliseconds: number): Promise<Reply> {
    return this.run(
      'expire',
      workflow,
      [...ids].map((id) => this.key('id', id)),
      [workflow, Math.ceil(Math.max(milliseconds, LEAST_KEEP_MS))],
    );
  }

  /** A worker is alive for `milliseconds` after it last said so. */
  heartbeat(worker: string, milliseconds: number): Promise<unknown> {
    const key = this.key('alive', worker);
    return milliseconds > 0 ? this.link.redis.set(key, 1, 'PX', milliseconds) : this.link.redis.del(key);
  }

  async isAlive(worker: string): Promise<boolean> {
    return (await this.link.redis.exists(this.key('alive', worker))) === 1;
  }

  /** True for the first process to ask. The mark outlasts any sane difference between clocks. */
  async claimRun(name: string, dueAt: number): Promise<boolean> {
    return (await this.link.redis.set(this.key('run', `${dueAt}:${name}`), 1, 'PX', 300_000, 'NX')) === 'OK';
  }

  lastRun(name: string): Promise<string | null> {
    return this.link.redis.get(this.key('last', name));
  }

  setLastRun(name: string, id: string): Promise<unknown> {
    return this.link.redis.set(this.key('last', name), id);
  }
}
