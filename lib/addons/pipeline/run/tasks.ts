/**
 * A pipeline is two ordinary tasks. The whole, which users call, hands out parts and collects their outcomes in order.
 * It holds no slot while it waits. Each part runs a span of the source on its thread's own copy of the pipeline.
 */
import {
  type AllTaskOptions,
  type Body,
  definitions,
  type PipelineMaker,
  packLeniently,
  real,
  retriesFor,
  type Signature,
  type TaskDefinition,
  type TaskSelf,
  UsageError,
  unpack,
} from '../../../contracts/addons.js';
import { stream } from '../endings/select.js';
import type { Ending } from '../recipe.js';
import { withSourceKey } from './cache-key.js';
import { beginCall, type Call, copyOf, dropCopy, EAGER_COPIES, endingOf, recipeOf } from './call.js';
import { Copy } from './copy.js';
import type { Assignment, Outcome } from './pass.js';
import { Spreader } from './spread.js';

const REPORT_MS = 100;

/** What a part is to do. */
interface Order extends Assignment {
  readonly budgetMs: number;
  readonly copyNumber: number;
}

/** A call whose source has been looked at. */
interface Begun {
  readonly ending: Ending;
  /** Gives the outcomes in the order of the source. */
  run(folder: string | undefined): AsyncGenerator<Outcome>;
}

/** These replace the options that cover the whole. */
const NOT_FOR_PARTS: AllTaskOptions = {
  bind: true,
  schema: undefined,
  cache: false,
  rateLimit: null,
  timeLimit: null,
  softTimeLimit: null,
  ignoreResult: false,
  onSuccess: undefined,
  onFailure: undefined,
};

export const definePipeline: PipelineMaker = (name, own, build, host) => {
  if (own.bind)
    throw new UsageError(`Pipeline ${JSON.stringify(name)}: its function gets no \`self\`. Remove option "bind".`);
  const options = { ...host.conf.taskDefaults, ...own };

  async function runPart(self: TaskSelf, call: Call, { budgetMs, copyNumber, ...assignment }: Order): Promise<Outcome> {
    const copy = await copyOf(name, build, call, copyNumber);
    const outcome = await copy.runPart(assignment, self.signal, budgetMs);
    const { error } = outcome;
    if (error === undefined) return outcome;
    const definition = definitions.get(part) as TaskDefinition;
    if (self.request.retries < (definition.settings.maxRetries ?? Infinity) && retriesFor(definition, error)) {
      dropCopy(call, copyNumber);
      throw error;
    }
    // It is returned and not thrown, because an earlier part may yet fail or satisfy the ending.
    return { ...outcome, error: unpack(packLeniently(error)) as Error };
  }

  async function begin(self: TaskSelf, args: unknown[]): Promise<Begun> {
    const { calledDirectly, isIterated, isEager, queue, priority } = self.request;
    const { signal } = self;
    if (calledDirectly) {
      const recipe = await recipeOf(name, build, args);
      const layout = recipe.source.survey();
      const copy = new Copy(recipe, endingOf(recipe, false), layout);
      return { ending: copy.ending, run: (folder) => copy.runAll({ from: 0, to: layout.size, folder }, signal) };
    }
    const [call, recipe, copy] = await beginCall(name, build, args, isIterated);
    let started = 0;
    const run: Begun['run'] = (folder) =>
      new Spreader({
        copy,
        size: call.layout.size,
        isText: recipe.source.kind === 'text',
        width: isEager ? EAGER_COPIES : host.slotsOf(queue),
        isEager,
        signal,
        start({ from, to, budgetMs }) {
          const order: Order = { from, to, folder, budgetMs, copyNumber: isEager ? started++ % EAGER_COPIES : 0 };
          // A map of one, because a loop over a map lets go of the value, which a lone task's node would keep.
          const map = part.starmap([[call, order]]).set({ queue, priority, argsrepr: `${from} to ${to}` });
          return (map as Signature<unknown[], unknown, Outcome>).iterate();
        },
        report: shareReporter(self),
      }).outcomes();
    return { ending: copy.ending, run };
  }

  async function* runIterated(self: TaskSelf, args: unknown[]): AsyncGenerator<unknown, unknown> {
    const begun = await begin(self, args);
    if (begun.ending !== stream) return collect(begun, self.signal);
    for await (const { partial, error } of begun.run(undefined)) {
      if ((partial as unknown[] | undefined)?.length) yield partial;
      if (error !== undefined) throw error;
    }
    return [];
  }

  async function runAwaited(self: TaskSelf, args: unknown[]): Promise<unknown> {
    return collect(await begin(self, args), self.signal);
  }

  const runWhole = (self: TaskSelf, ...args: unknown[]): unknown =>
    (self.request.isIterated ? runIterated : runAwaited)(self, args);
  const cache = withSourceKey(name, build, options, host.conf);
  const wholeOptions = { ...options, bind: true, cache, autoretryFor: undefined, onRetry: undefined };
  const whole = host.define(name, wholeOptions, runWhole as Body, {
    code: build,
    settings: { spreadsLists: true, fansOut: true },
  });
  const part = host.define(`${name}.part`, { ...options, ...NOT_FOR_PARTS }, runPart as Body, { code: build });
  return whole;
};

function shareReporter(self: TaskSelf): (share: number) => void {
  let reportedAt = -Infinity;
  return (share) => {
    if (real.now() - reportedAt < REPORT_MS) return;
    reportedAt = real.now();
    self.updateState({ meta: { share } });
  };
}

async function collect({ ending, run }: Begun, signal: AbortSignal): Promise<unknown> {
  const collector = ending.collect();
  try {
    for await (const { partial, error } of run(collector.folder)) {
      if (partial !== undefined && (await collector.take(partial)) === true) break;
      if (error !== undefined) throw error;
    }
    signal.throwIfAborted();
    return collector.result();
  } finally {
    collector.close?.();
  }
}
