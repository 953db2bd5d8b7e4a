// What an operator does to a workflow: submit it twice, look at it and retry it. `clients` are two apps with
// connections of their own, which know of each other only through Redis.
import { setTimeout as pause } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { nodesIn } from './model.js';

/** A workflow that keeps losing its workers is given up after this many retries. */
const MOST_RETRIES = 6;

export const outcomeOf = (result) =>
  Promise.resolve(result).then(
    (value) => ({ value }),
    (error) => ({ error }),
  );

const isOutage = (error) => error?.name === 'BrokerError';
const brief = ({ value, error }) => (error ? error.name : value);

/** Calls `act` until Redis is in reach. */
async function persist(act) {
  for (; ; await pause(300)) {
    const { value, error } = await outcomeOf(act());
    if (!error) return value;
    if (!isOutage(error)) throw error;
  }
}

export function operator({ clients, random, check, totals, mend, within }) {
  const pick = (list) => list[Math.floor(random() * list.length)];

  /**
   * Submits the canvas three times under one id. Gives one submission that was accepted, if any was, and a function
   * that checks the others against its outcome.
   */
  async function submitThrice(node, stamps) {
    const taskId = `order-${stamps.canvas}`;
    const ways = [pick(['join', 'refuse']), pick(['join', 'refuse']), 'join'];
    const all = await Promise.all(
      ways.map(async (ifExists, at) => {
        if (at === 2) await pause(random() * 200);
        const result = clients[at % 2].build(node).stamp(stamps).applyAsync({ taskId, ifExists });
        const outcome = outcomeOf(result);
        return { ifExists, result, outcome, refusal: (await outcomeOf(result.accepted())).error };
      }),
    );
    const accepted = all.filter(({ refusal }) => !refusal);
    check(accepted.filter(({ ifExists }) => ifExists === 'refuse').length < 2, `${taskId} was accepted twice`);
    const clashes = all.filter(
      ({ ifExists, refusal }) => ifExists === 'refuse' && refusal?.name === 'ResultExistsError',
    );
    const others = all.filter((each) => each.refusal && !clashes.includes(each));
    for (const { refusal } of others) check(isOutage(refusal), `${taskId} was refused with ${refusal.stack}`);
    totals.clashes += clashes.length;
    totals.joins += Math.max(0, accepted.length - 1);
    return {
      ...(accepted[0] ?? others.find(({ refusal }) => refusal.message.includes('may yet take effect')) ?? others[0]),
      async checkOthers(first) {
        for (const { outcome } of accepted.slice(1)) {
          const both = [first, await within(taskId, outcome)].map(brief);
          check(isDeepStrictEqual(...both), `${taskId} gave ${JSON.stringify(both).slice(0, 300)}`);
        }
      },
    };
  }

  /** One retry, asked for by the handle or by its id, once or twice at the same time. */
  async function retryOnce(result) {
    const start = async (ask) => {
      const again = ask().retry();
      const outcome = outcomeOf(again);
      await again.accepted();
      return { again, outcome };
    };
    const [byHandle, byId] = [() => result, () => pick(clients).app.asyncResult(result.id)];
    const ways = pick([[byHandle], [byId], [byHandle, byId], [byId, byId]]);
    const started = await Promise.allSettled(ways.map((ask) => persist(() => start(ask))));
    totals.retries += ways.length;
    const outcomes = started.map(({ value, reason }) => value?.outcome ?? { error: reason });
    return { handles: started.flatMap(({ value }) => value?.again ?? []), outcomes: await Promise.all(outcomes) };
  }

  function mayBeRefused({ node, isRevoked }, { name, message }) {
    const mayLackMembers = isRevoked && nodesIn(node).some(({ adds }) => adds);
    return name === 'NotRetryableError' && mayLackMembers && message.includes('lacks members');
  }

  /** Retries until it has `expected`, the value of the canvas when nothing fails. Gives whether it got that. */
  async function retryToTheEnd(result, canvas, expected) {
    // A revoke by stamps may reach Redis after the retry, which has the same stamps.
    const { node, acksLate, isRevokedByStamps } = canvas;
    let isMended = false;
    for (let latest = result, round = 0; round < MOST_RETRIES; round++) {
      if (!isMended && (round > 0 || random() < 0.7)) {
        mend(node);
        isMended = true;
      }
      const from = pick([result, latest]);
      const { handles, outcomes, hung } = await within(from.id, retryOnce(from));
      if (hung) return false;
      for (const { value, error } of outcomes) {
        const isRight = error
          ? mayBeRefused(canvas, error) ||
            (isRevokedByStamps && error.name === 'TaskRevokedError') ||
            (!acksLate && error.name === 'WorkerLostError') ||
            (!isMended && error.message === 'planned')
          : isDeepStrictEqual(value, expected);
        check(isRight, `a retry of ${from.id} gave ${error?.stack ?? JSON.stringify(value).slice(0, 200)}`);
      }
      const successes = outcomes.filter(({ error }) => !error).length;
      if (successes === 2) check(handles[0].id === handles[1].id, `two retries of ${from.id} both ran`);
      if (successes > 0 || handles.length === 0) {
        totals[successes > 0 ? 'recovered' : 'notRetryable']++;
        return successes > 0;
      }
      latest = handles.at(-1);
    }
    return false;
  }

  /** For a workflow that has succeeded at its first go, with `calls` tasks of its own and no others. */
  async function checkSummary(id, calls) {
    const { state, counts } = await persist(() => pick(clients).app.asyncResult(id).summary());
    const { SUCCESS, ...others } = counts;
    const isRight = state === 'SUCCESS' && SUCCESS === calls && Object.values(others).every((count) => count === 0);
    check(isRight, `${id} has ${calls} tasks, and the summary ${state} ${JSON.stringify(counts)}`);
    totals.summaries++;
  }

  /** Call it when all has ended. */
  async function checkNoBacklog() {
    const [{ app }] = clients;
    const { queues } = await persist(() => app.status());
    for (const [name, { waiting, running, scheduled }] of Object.entries(queues))
      check(waiting + running + scheduled === 0, `status() shows ${JSON.stringify(queues[name])} in ${name}`);
    const { error } = await outcomeOf(persist(() => app.room({ below: 1, signal: AbortSignal.timeout(20_000) })));
    check(!error, `room() gave ${error?.name} with nothing waiting`);
  }

  return { submitThrice, retryToTheEnd, checkSummary, checkNoBacklog };
}
