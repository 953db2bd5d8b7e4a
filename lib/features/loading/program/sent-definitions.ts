import type { TaskDefinition } from '../../../api/canvas/plan.js';
import { describeTask } from '../../../api/canvas/portable.js';
import type { Mail } from '../../../shared/protocol/messages.js';
import { real } from '../../../shared/util/timers.js';

/** The tasks that one thread has been told of. Each is described once, and goes by number after that. */
export class Definitions {
  /** The task whose module the thread is importing, and since when. */
  importing: TaskDefinition | undefined = undefined;
  importingSince = 0;
  private readonly all: TaskDefinition[] = [];
  private readonly numbers = new Map<TaskDefinition, number>();
  private readonly imported = new Set<TaskDefinition>();
  private latestNumber = 0;

  constructor(private readonly send: (mail: Mail) => void) {}

  /** The last task that the thread was told of. */
  get newest(): TaskDefinition | undefined {
    return this.all.at(-1);
  }

  /** The thread has not begun to import any task. */
  get isUntouched(): boolean {
    return this.importingSince === 0 && this.imported.size === 0;
  }

  numberOf(definition: TaskDefinition): number {
    if (this.all[this.latestNumber] === definition) return this.latestNumber;
    let number = this.numbers.get(definition);
    if (number === undefined) {
      number = this.all.push(definition) - 1;
      this.numbers.set(definition, number);
      this.send(['define', number, describeTask(definition), definition.app.dataReadBy(definition)]);
    }
    this.latestNumber = number;
    return number;
  }

  knows(definition: TaskDefinition): boolean {
    return this.numbers.has(definition);
  }

  hasImported(definition: TaskDefinition): boolean {
    return this.imported.has(definition);
  }

  /** The thread has imported some task from the module that defines this one. */
  hasModuleOf({ origin }: TaskDefinition): boolean {
    return [...this.imported].some((each) => each.origin?.home === origin?.home);
  }

  beganImport(number: number): void {
    this.importing = this.all[number];
    this.importingSince = real.now();
  }

  endedImport(number: number, succeeded: boolean): TaskDefinition {
    const definition = this.all[number];
    if (succeeded) this.imported.add(definition);
    if (this.importing === definition) this.importing = undefined;
    return definition;
  }
}
