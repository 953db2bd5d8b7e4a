import type { MainChannel } from '../../../../workers/main-channel.js';
import type { ReadData, TaskDescription } from '../../../api/canvas/definition.js';
import type { TaskDefinition } from '../../../api/canvas/plan.js';
import { packLeniently, toError } from '../../../shared/codec/pack.js';
import { NotRegistered, UsageError } from '../../../shared/errors.js';
import { Report } from '../../../shared/protocol/messages.js';
import { inContext } from '../../../shared/util/async-context.js';
import { real } from '../../../shared/util/timers.js';
import { preparations } from '../preparations.js';
import { readsOtherData } from './other-data.js';
import type { ClosureInProgram, TaskFinder } from './task-finder.js';

/** After this long, an import is checked for whether anything is left that could let it finish. */
const DEAD_END_CHECK_MS = 1000;

/** Loads a thread's tasks, one module at a time, and holds them by the number that the main thread gave each. */
export class Loader {
  /** An import is under way. Jobs wait meanwhile, so that they keep their order and no fused run is cut short. */
  busy = false;
  private readonly tasks: (TaskDefinition | Error | undefined)[] = [];
  /** The cached tasks that read other data here than in the program. */
  private readonly readingOtherData = new Set<number>();
  private last: Promise<void> = Promise.resolve();
  private giveUp: ((error: unknown) => void) | undefined = undefined;

  constructor(
    private readonly channel: MainChannel,
    private readonly finder: TaskFinder,
  ) {}

  /** An error is to fail each job. `undefined` means that set-up failed, and the main thread takes the jobs back. */
  get(number: number): TaskDefinition | Error | undefined {
    return this.tasks[number];
  }

  /** False if the value of a task that starts now may not be what the program would get, and is not to be cached. */
  startsLikeProgram(number: number): boolean {
    return !this.finder.hasChangedCode && (this.readingOtherData.size === 0 || !this.readingOtherData.has(number));
  }

  define(
    number: number,
    description: TaskDescription,
    data: ReadData | undefined,
    closure: ClosureInProgram,
  ): Promise<void> {
    const known = this.finder.known(description);
    if (known !== undefined && preparations.size === 0) {
      this.found(number, known, data);
      return this.last;
    }
    this.busy = true;
    // Mail can be read from inside a task, whose context the import must not inherit.
    const loading = inContext(undefined, () =>
      this.last.then(async () => {
        await this.load(number, description, data, closure);
        if (this.last === loading) this.busy = false;
      }),
    );
    this.last = loading;
    return loading;
  }

  /** Fails the import that is under way, if there is one. */
  abandon(error: unknown): boolean {
    this.giveUp?.(error);
    return this.giveUp !== undefined;
  }

  private found(number: number, task: TaskDefinition | Error, data: ReadData | undefined): void {
    this.tasks[number] = task;
    if (data !== undefined && !(task instanceof Error) && readsOtherData(task, data)) this.readingOtherData.add(number);
    this.channel.report(Report.Imported, number, task instanceof Error ? packLeniently(task) : undefined);
  }

  private async load(
    number: number,
    description: TaskDescription,
    data: ReadData | undefined,
    closure: ClosureInProgram,
  ): Promise<void> {
    const { channel } = this;
    channel.report(Report.Importing, number);
    const stopWatching = this.watchForDeadEnd(description);
    try {
      const task = await new Promise<TaskDefinition | Error>((resolve, reject) => {
        this.giveUp = reject;
        this.finder.find(description, closure).then(resolve, (error) => {
          if (error instanceof NotRegistered || error instanceof UsageError) resolve(error);
          else reject(error);
        });
      });
      for (const prepare of preparations) {
        await prepare();
        preparations.delete(prepare);
      }
      this.found(number, task, data);
    } catch (error) {
      channel.report(Report.ImportFailed, number, packLeniently(toError(error)));
    } finally {
      this.giveUp = undefined;
      stopWatching();
    }
  }

  /** An event loop that runs empty in the middle of an import has nothing that could let it go on. */
  private watchForDeadEnd({ name }: TaskDescription): () => void {
    const onEmpty = (): void => {
      this.channel.keepThreadAlive(true);
      this.abandon(
        new UsageError(
          `Task ${JSON.stringify(name)} cannot run on a thread: the top level of ${this.finder.importing}, or of a module that it ` +
            'imports, awaits something that never comes there.\n' +
            "A module's top level runs again in each thread. Open connections inside the task, or move the task to a module of its own.",
        ),
      );
    };
    const timer = real.setTimeout(() => {
      process.once('beforeExit', onEmpty);
      this.channel.keepThreadAlive(false);
    }, DEAD_END_CHECK_MS);
    return () => {
      real.clearTimeout(timer);
      process.off('beforeExit', onEmpty);
      this.channel.keepThreadAlive(true);
    };
  }
}
