import { AsyncLocalStorage } from 'node:async_hooks';
import { currentSide } from '../../api/app/side.js';
import { openApps } from '../../api/canvas/apps.js';
import type { Launcher, TaskDefinition } from '../../api/canvas/plan.js';
import { UsageError } from '../../shared/errors.js';
import { checkValue, is } from '../../shared/options/check.js';
import { isThenable } from '../../shared/util/thenable.js';
import type { CallSite } from '../loading/call-site.js';
import { homeOf, Registry, withoutQuery } from '../loading/registry.js';
import { runOf } from '../loading/reloads.js';
import { type Computed, type ConstantKey, type Outcome, openConstant, packConstant } from './constant.js';

interface Constant extends ConstantKey {
  readonly app: Launcher;
  computed: Computed | undefined;
}

const registry = new Registry<Constant>();
/** The constants whose functions are running, and a storage that follows those functions. It is off while none runs. */
const unfinished = new Set<Constant>();
const computing = new AsyncLocalStorage<Constant>();

/** An app's constants, by name. The program computes them, and a task thread asks the program. */
export class ConstantTable {
  private readonly byName = new Map<string, Constant>();

  constructor(
    private readonly app: Launcher,
    private readonly hasInclude: boolean,
  ) {}

  declare(name: string, compute: () => unknown, site: CallSite): unknown {
    checkValue('app.constant', 'the name', name, is.name);
    checkValue(`Constant ${JSON.stringify(name)}`, 'the second argument', compute, is.function);
    const run = runOf(site, this.app, `constant ${name}`);
    if (this.byName.has(name)) {
      throw new UsageError(
        `app.constant: this app has a constant named ${JSON.stringify(name)} already. Give each its own name.`,
      );
    }
    const place = { name, file: withoutQuery(site.calls[0]?.url ?? ''), home: homeOf(site) };
    const constant = registry.add(name, site, (ordinal) => ({ ...place, ordinal, app: this.app, computed: undefined }));
    this.byName.set(name, constant);
    run?.whenReplaced(() => {
      this.byName.delete(name);
      registry.remove(name, site);
    });
    const { askForConstant } = currentSide();
    if (askForConstant === undefined) return openConstant(this.compute(constant, compute));
    const value = openConstant(askForConstant({ ...place, ordinal: constant.ordinal }));
    // The program has met the same rejection, and may handle it in `app.main()`, which a thread skips.
    if (isThenable(value)) value.then(undefined, () => {});
    return value;
  }

  /** Resolves when no constant's function is running. `undefined` if none is. */
  whenComputed(): Promise<unknown> | undefined {
    if (unfinished.size === 0) return undefined;
    const own = [...unfinished].filter(({ app, computed }) => app === this.app && computed !== undefined);
    return own.length === 0 ? undefined : Promise.all(own.map(({ computed }) => computed?.outcome));
  }

  /** A thread would wait for the constant as it imports the task's module, while the constant waits for the thread. */
  refuseWorkFromConstant(tasks: { all(): TaskDefinition[] }): void {
    const constant = unfinished.size === 0 ? undefined : computing.getStore();
    if (constant === undefined || !unfinished.has(constant)) return;
    const importsIt = ({ origin }: TaskDefinition): boolean =>
      origin?.sources?.files.some(({ url }) => url === constant.home) === true;
    if (constant.app !== this.app && !tasks.all().some(importsIt)) return;
    throw new UsageError(
      `The function of constant ${JSON.stringify(constant.name)} starts a task or a thread, which may be waiting for that constant.\n` +
        'Start it in app.main() and pass its value on as an argument, or call the task directly.',
    );
  }

  /** Answers one of this app's threads, which may have imported the modules of other apps too. */
  find(key: ConstantKey): Computed {
    const own = this.byName.get(key.name);
    const isOwn = own?.home === key.home && own.ordinal === key.ordinal;
    const exact = isOwn ? own : (registry.find(key.name, key) ?? registry.findIgnoringQuery(key.name, key));
    // The thread's copy of this app may come from `include`, or from an earlier call of the same factory.
    const standIn = this.hasInclude || own?.file === key.file ? own : undefined;
    const found = exact === undefined || !openApps().includes(exact.app) ? (standIn ?? exact) : exact;
    if (found?.computed !== undefined) return found.computed;
    throw new UsageError(
      `A thread needs constant ${JSON.stringify(key.name)}, which the program has not declared.\n` +
        `Declare it before the first task starts: above app.main(), in a module that the program imports. It is in ${key.file}.`,
    );
  }

  private compute(constant: Constant, compute: () => unknown): Computed {
    const { name } = constant;
    const restoreArguments = currentSide().showOwnArguments?.();
    const finish = (isAsync: boolean, outcome: Outcome): Outcome => {
      constant.computed = { isAsync, outcome };
      restoreArguments?.();
      unfinished.delete(constant);
      // While a storage is on, Node tracks every promise of the thread.
      if (unfinished.size === 0) computing.disable();
      return outcome;
    };
    unfinished.add(constant);
    try {
      // A thenable's `then` is called here too, since that may be what starts its work.
      const value = computing.run(constant, () => promiseIfThenable(compute()));
      if (!isThenable(value)) finish(false, packConstant(name, value));
      else {
        const outcome = (value as Promise<unknown>).then(
          (late) => finish(true, packConstant(name, late)),
          (error) => finish(true, { error }),
        );
        constant.computed = { isAsync: true, outcome };
      }
    } catch (error) {
      finish(false, { error });
    }
    return constant.computed as Computed;
  }
}

function promiseIfThenable(value: unknown): unknown {
  return isThenable(value) ? Promise.resolve(value) : value;
}
