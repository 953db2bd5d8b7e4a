/** `lovage status`, `show`, `retry` and `revoke`. Each is one call of the app's own API. */

import { handleOf } from '../api/result/async-result.js';
import type { Summary } from '../api/result/summary.js';
import type { Client } from '../bullmq/submitter/client.js';
import { type App, BrokerError, printable, toError } from '../contracts/addons.js';
import { type Engine, openEngines } from '../program/engine/engine.js';
import { unlessNotFound } from '../program/engine/result-store.js';
import { hasStoppedShort, notRetryable } from '../program/graph/stopped.js';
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

const appOf = (engine: Client['engine']): App => engine.app.emitter as App;
const hasFailed = ({ state }: Summary): boolean => state === 'FAILURE' || state === 'REVOKED';
const hasEnded = ({ counts }: Summary): boolean => counts.PENDING + counts.RETRY + counts.STARTED === 0;

async function status(clients: readonly Client[]): Promise<Answer> {
  const all = await Promise.all(
    clients.map(async (client) => {
      const read = await appOf(client.engine).status();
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
async function retry(engine: Engine, { id, wait }: ClusterArguments): Promise<Answer> {
  const { node, unfinished } = await engine.subjectOfRetry(id);
  if (unfinished > 0 && !wait && hasStoppedShort(node))
    throw notRetryable(node, `${unfinished} of its tasks have not ended. Add --wait to wait for them, or revoke them.`);
  const again = handleOf(node.tail).retry();
  await again.accepted();
  if (wait) await again.catch(() => {});
  const summary = await again.summary();
  return {
    exit: wait && hasFailed(summary) ? Exit.NotFine : Exit.Fine,
    json: [{ ...summary, retryOf: node.id }],
    lines: [`${node.id} is retried as ${again.id}.`, ...(wait ? ['', ...describeSummary(summary)] : [])],
  };
}

/** The summaries of all that a revoke of the id reaches: the results that have it, and the line of their retries. */
async function reachedBy(engine: Engine, summary: Summary): Promise<Summary[]> {
  const all = [await handleOf(engine.findAll(summary.id)).summary()];
  for (let last = summary; last.retryId !== null && last.id === last.workflowId; ) {
    const next = await unlessNotFound(handleOf(engine.find(last.retryId)).summary());
    if (next === undefined) break;
    all.push(next);
    last = next;
  }
  return all;
}

async function revoke(engine: Engine, before: Summary, args: ClusterArguments): Promise<Answer> {
  const { id, terminate, reason = 'lovage revoke was run.' } = args;
  const reached = await reachedBy(engine, before);
  await appOf(engine).revoke(id, { terminate, reason });
  const summary = await appOf(engine).asyncResult(id).summary();
  const running = (await reachedBy(engine, summary)).reduce((all, { counts }) => all + counts.STARTED, 0);
  const isTooLate = reached.every(hasEnded) && before.state !== 'REVOKED';
  const withRetry = reached.length > 1 ? `, and so is its retry ${reached.at(-1)?.id}` : '';
  const stillRuns = `${running} of its tasks had started, and will finish. To stop those too, add --terminate.`;
  return {
    exit: isTooLate ? Exit.NotFine : Exit.Fine,
    json: [summary],
    lines: [
      isTooLate ? `${id} had ended already, as ${before.state}.` : `${id} is revoked${withRetry}.`,
      ...(running > 0 ? [stillRuns] : []),
    ],
  };
}

/** The id may belong to any of the module's apps. */
async function find([{ engine }, ...others]: readonly Client[], id: string): Promise<[Engine, Summary]> {
  try {
    return [engine as Engine, await appOf(engine).asyncResult(id).summary()];
  } catch (error) {
    if (error instanceof ResultNotFoundError && others.length > 0) return find(others, id);
    throw error;
  }
}

async function answer(args: ClusterArguments): Promise<Answer> {
  const clients = await loadClients(args, {});
  // This process must not win the run of a schedule, since it exits before it could submit that.
  for (const engine of openEngines()) engine.cancelPeriodic();
  if (args.command === 'status') return status(clients);
  const [engine, summary] = await find(clients, args.id);
  if (args.command === 'show') return show(summary);
  return args.command === 'revoke' ? revoke(engine, summary, args) : retry(engine, args);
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

/** `args` may be the error of a command line that could not be read, which is then printed as any other. */
export async function runClusterCommand(args: ClusterArguments | Error, asJson: boolean): Promise<void> {
  const print = process.stdout.write.bind(process.stdout);
  // What the module prints as it loads must not end up in the JSON.
  process.stdout.write = process.stderr.write.bind(process.stderr);
  const { exit, json, lines } = args instanceof Error ? answerTo(args) : await answer(args).catch(answerTo);
  const text = (asJson ? json.map(toJson) : lines.map(printable)).map((line) => `${line}\n`).join('');
  await new Promise((resolve) => print(text, resolve));
  // The last write of a submission may be on its way. The module may hold the process open, so it is ended here.
  await Promise.all(openEngines().map(({ backend }) => backend?.close(true)));
  process.exit(exit);
}
