import type { TaskDefinition } from '../../../api/canvas/plan.js';
import { describeTask } from '../../../api/canvas/portable.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import type { Mail } from '../../../shared/protocol/messages.js';
import { real } from '../../../shared/util/timers.js';
import { closureOf } from '../closure.js';

/** A thread will compare closures for such a task, and should not have to wait for a program that may be busy. */
function needsStandIn({ origin }: TaskDefinition): boolean {
  if (origin?.factoryCalls === undefined || origin.included === 0) return false;
  const { sources } = origin;
  return (
    !sources?.optionlessCalls &&
    (sources?.isHomeUnfit || !origin.modules.slice(0, origin.included).includes(origin.home))
  );
}

/** The tasks that one thread has been told of. Each is described once, and goes by number after that. */
export class Definitions {
  /** The task whose module the thread is importing, and since when. */
  importing: TaskDefinition | undefined = undefined;
  importingSince = 0;
  private readonly all: TaskDefinition[] = [];
  private readonly numbers = new Map<TaskDefinition, number>();
  /** Each with the error that will fail its jobs, if the thread has not found it. */
  private readonly imported = new Map<TaskDefinition, Packed>();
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
      const closure = needsStandIn(definition) ? closureOf(definition) : undefined;
      this.send(['define', number, describeTask(definition), definition.app.dataReadBy(definition), closure]);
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

  refusalOf(definition: TaskDefinition): Packed {
    return this.imported.get(definition);
  }

  withNumber(number: number): TaskDefinition {
    return this.all[number];
  }

  /** The thread has imported some task from the module that defines this one. */
  hasModuleOf({ origin }: TaskDefinition): boolean {
    return [...this.imported.keys()].some((each) => each.origin?.home === origin?.home);
  }

  beganImport(number: number): void {
    this.importing = this.all[number];
    this.importingSince = real.now();
  }

  endedImport(number: number, succeeded: boolean, refusal?: Packed): TaskDefinition {
    const definition = this.all[number];
    if (succeeded) this.imported.set(definition, refusal);
    if (this.importing === definition) this.importing = undefined;
    return definition;
  }
}
