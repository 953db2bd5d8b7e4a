/** `lovage status`, `show`, `retry` and `revoke`. Each is one call of the app's own API. */
import type { AsyncResult } from '../api/result/async-result.js';
import type { Summary } from '../api/result/summary.js';
import type { Client } from '../bullmq/submitter/client.js';
import { type App, BrokerError, printable, toError } from '../contracts/addons.js';
import { openEngines } from '../program/engine/engine.js';
import { NotRetryableError, ResultNotFoundError } from '../shared/errors.js';
import type { ClusterArguments } from './arguments.js';
import { describeStatus, describeSummary, problemsOf } from './describe.js';
import { toJson } from './format.js';
import { loadClients } from './load.js';
import { logFatal } from './log.js';

const Exit = { Fine: 0, Error: 1, NotFine: 2, Unreachable: 3, NotFound: 4 } as const;

interface Answer {
  readonly exit: number;
  /** Each goes on a line of its own. */
  readonly json: readonly unknown[];
  readonly lines: readonly string[];
}

const appOf = ({ engine }: Client): App => engine.app.emitter as App;
const hasFailed = ({ state }: Summary): boolean => state === 'FAILURE' || state === 'REVOKED';
const unfinished = ({ counts }: Summary): number => counts.PENDING + counts.RETRY + counts.STARTED;

async function status(clients: readonly Client[]): Promise<Answer> {
  const all = await Promise.all(
    clients.map(async (client) => {
      const read = await appOf(client).status();
      const { address, prefix } = client.store.link.target;
      return { address, prefix, ...read, problems: problemsOf(read) };
    }),
  );
  return {
    exit: all.some(({ problems }) => problems.length > 0) ? Exit.NotFine : Exit.Fine,
    json: all,
    lines: all
      .flatMap((each) => ['', `Redis at ${each.address}, prefix ${each.prefix}`, '', ...describeStatus(each)])
      .slice(1),
  };
}

function show(summary: Summary): Answer {
  return { exit: hasFailed(summary) ? Exit.NotFine : Exit.Fine, json: [summary], lines: describeSummary(summary) };
}

/** A worker's log names a task, and what is to go on is the workflow that the task stopped. */
async function outermostFailed(app: App, result: AsyncResult, own: Summary): Promise<string> {
  // The outermost workflow may have expired before the one that it started.
  const outermost = await result.root.summary().catch(() => own);
  for (const id of new Set([outermost.workflowId, own.workflowId]))
    if (id === own.id ? hasFailed(own) : hasFailed(await app.asyncResult(id).summary())) return id;
  return own.id;
}

async function retry(failed: AsyncResult, waits: boolean): Promise<Answer> {
  const again = failed.retry();
  await again.accepted();
  if (waits) await again.catch(() => {});
  const summary = await again.summary();
  return {
    exit: waits && hasFailed(summary) ? Exit.NotFine : Exit.Fine,
    json: [{ ...summary, retryOf: failed.id }],
    lines: [`${failed.id} is retried as ${again.id}.`, ...(waits ? ['', ...describeSummary(summary)] : [])],
  };
}

async function revoke(app: App, result: AsyncResult, before: Summary, args: ClusterArguments): Promise<Answer> {
  const { id, terminate, reason = 'lovage revoke was run.' } = args;
  await app.revoke(id, { terminate, reason });
  const summary = await result.summary();
  const { STARTED: running } = summary.counts;
  const isTooLate = unfinished(before) === 0 && before.state !== 'REVOKED';
  const stillRuns = `${running} of its tasks had started, and will finish. To stop those too, add --terminate.`;
  return {
    exit: isTooLate ? Exit.NotFine : Exit.Fine,
    json: [summary],
    lines: [
      isTooLate ? `${id} had ended already, as ${before.state}.` : `${id} is revoked.`,
      ...(running > 0 ? [stillRuns] : []),
    ],
  };
}

/** The id may belong to any of the module's apps. */
async function find(clients: readonly Client[], id: string): Promise<[App, AsyncResult, Summary]> {
  const app = appOf(clients[0]);
  const result = app.asyncResult(id);
  try {
    return [app, result, await result.summary()];
  } catch (error) {
    if (error instanceof ResultNotFoundError && clients.length > 1) return find(clients.slice(1), id);
    throw error;
  }
}

async function answer(args: ClusterArguments): Promise<Answer> {
  const clients = await loadClients(args, {});
  // This process must not win the run of a schedule, since it exits before it could submit that.
  for (const engine of openEngines()) engine.cancelPeriodic();
  if (args.command === 'status') return status(clients);
  const [app, result, summary] = await find(clients, args.id);
  if (args.command === 'show') return show(summary);
  if (args.command === 'revoke') return revoke(app, result, summary, args);
  const id = await outermostFailed(app, result, summary);
  return retry(id === summary.id ? result : app.asyncResult(id), args.wait);
}

function answerTo(error: unknown): Answer {
  logFatal(error);
  const { name, code, message } = toError(error) as Error & { code?: string };
  const exits = [
    [NotRetryableError, Exit.NotFine],
    [BrokerError, Exit.Unreachable],
    [ResultNotFoundError, Exit.NotFound],
  ] as const;
  const exit = exits.find(([kind]) => error instanceof kind)?.[1] ?? Exit.Error;
  return { exit, json: [{ error: { name, code, message } }], lines: [] };
}

export async function runClusterCommand(args: ClusterArguments): Promise<void> {
  const print = process.stdout.write.bind(process.stdout);
  // What the module prints as it loads must not end up in the JSON.
  process.stdout.write = process.stderr.write.bind(process.stderr);
  const { exit, json, lines } = await answer(args).catch(answerTo);
  const text = (args.json ? json.map(toJson) : lines.map(printable)).map((line) => `${line}\n`).join('');
  await new Promise((resolve) => print(text, resolve));
  // The last write of a submission may be on its way. The module may hold the process open, so it is ended here.
  await Promise.all(openEngines().map(({ backend }) => backend?.close(true)));
  process.exit(exit);
}
