import { findDefinition } from '../lib/app/registry.js';
import type { TaskDefinition, TaskDescription } from '../lib/canvas/definition.js';
import { Report, type Toolchain } from '../lib/channel/protocol.js';
import { toError } from '../lib/codec/pack.js';
import { NotRegistered, UsageError } from '../lib/errors.js';
import { running } from '../lib/runtime/context.js';
import { messageOf } from '../lib/util/text.js';
import { importModule, pathOf } from './import-module.js';
import type { Line } from './line.js';

const ELSEWHERE = 'or run it on the calling thread, with eager mode (alwaysEager) or createApp({ threads: 0 }).';

const TEST_FILE = /\.(test|spec)\.[cm]?[jt]sx?$|\/__tests__\//;
const NO_TEST_RUNNER = /^(describe|it|test|suite|jest|vi|(before|after)(All|Each)?) is not defined$/;

/** A test file cannot be imported without its runner, whose own error would not say why that was tried. */
function isTestFileFailure(url: string, error: unknown): boolean {
  return !(error instanceof UsageError) && (TEST_FILE.test(url) || NO_TEST_RUNNER.test(messageOf(error)));
}

function unreachable(name: string, why: string, options?: ErrorOptions): NotRegistered {
  return new NotRegistered(
    `Task ${JSON.stringify(name)} cannot run on a thread: ${why}.\n` +
      `Define it at the top level of a module of its own, or outside app.main(), ${ELSEWHERE}`,
    options,
  );
}

function inTestFile(url: string): string {
  return `it is defined in the test file ${pathOf(url)}, which only a test runner can load`;
}

/** Finds tasks in a thread by importing the modules that define them. A failure is kept, and fails each job. */
export class Loader {
  /** Jobs wait while it imports, so that they keep their order and a fused run is never cut short. */
  busy = false;
  /** The module being imported. */
  importing: string | undefined = undefined;
  private readonly tasks: (TaskDefinition | Error)[] = [];
  private readonly imports = new Map<string, Promise<void>>();
  private last: Promise<void> = Promise.resolve();
  private refusal: Error | undefined = undefined;

  constructor(
    private readonly line: Line,
    private readonly toolchain: Toolchain,
  ) {}

  get(number: number): TaskDefinition | Error {
    return this.tasks[number];
  }

  define(number: number, description: TaskDescription): Promise<void> {
    const known = findDefinition(description);
    if (known !== undefined) {
      this.tasks[number] = known;
      return this.last;
    }
    this.busy = true;
    // Mail can be read from inside a task, whose context the import must not inherit.
    const loading = running.run(undefined, () =>
      this.last.then(async () => {
        this.line.report(Report.Loading, number);
        this.tasks[number] = await this.load(description).catch(toError);
        if (this.last !== loading) return;
        this.busy = false;
        this.line.report(Report.Loading, -1);
      }),
    );
    this.last = loading;
    return loading;
  }

  /** The error for a module that starts work as it is imported. It fails the import even if the module catches it. */
  refuseWork(): Error {
    this.refusal ??= new UsageError(
      `${pathOf(this.importing ?? '')} starts work at its top level, which runs again in each thread that imports it.\n` +
        `Wrap that code in app.main(async () => { ... }), or move the tasks to a module of their own, ${ELSEWHERE}`,
    );
    return this.refusal;
  }

  private async load(description: TaskDescription): Promise<TaskDefinition> {
    const { modules = [], inTest = false, included = 0 } = description.origin ?? {};
    for (const [index, url] of modules.slice(0, inTest ? included : undefined).entries()) {
      if (!this.imports.has(url)) this.imports.set(url, this.import(url));
      await this.imports.get(url)?.catch((cause: unknown) => {
        throw isTestFileFailure(url, cause) ? unreachable(description.name, inTestFile(url), { cause }) : cause;
      });
      const found = findDefinition(description, index < included);
      if (found !== undefined) return found;
    }
    const file = description.origin?.home || modules.at(-1);
    if (!file) throw unreachable(description.name, 'it was not defined in a file');
    const missing = `importing ${pathOf(file)} does not define it. It may be defined inside a function, a test or app.main()`;
    throw unreachable(description.name, inTest ? inTestFile(file) : missing);
  }

  private async import(url: string): Promise<void> {
    this.importing = url;
    this.refusal = undefined;
    try {
      await importModule(url, this.toolchain);
    } catch (error) {
      throw this.refusal ?? error;
    } finally {
      this.importing = undefined;
    }
    if (this.refusal) throw this.refusal;
  }
}
