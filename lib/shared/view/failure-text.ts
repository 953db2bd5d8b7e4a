import { unpack } from '../codec/pack.js';
import { type Packed, sizeOf } from '../codec/parcel.js';
import { inspect } from '../util/builtins.js';
import { Status } from '../util/status.js';
import { clip } from './clip.js';

/** Past either bound, the task with the most failures loses its oldest. So a flood does not push out a rare one. */
export const MOST_FAILURES = 100;
export const MOST_OF_A_TASK = 25;
const LONGEST_ARGS = 2000;
/** Showing arguments means copying them first, on the main thread. */
const LARGEST_ARGS_BYTES = 1_000_000;
const LONGEST_STACK = 8000;
const LONGEST_MESSAGE = 1000;

const FORMAT = { depth: 3, maxArrayLength: 20, maxStringLength: 500, breakLength: 100, customInspect: false };

/** A task's failure as bounded text, which keeps no argument or error alive. */
export interface FailureText {
  readonly id: string;
  readonly name: string;
  readonly queue: string;
  readonly retries: number;
  readonly at: number;
  readonly summary: string;
  readonly args: string;
  readonly stack: string;
  /**
   * The id that its workflow was given on submission, where in that it is, and the id that is made from its number,
   * which unlike `id` is never cut or reused. Earlier releases stored none of these.
   */
  readonly workflow?: string;
  readonly place?: string;
  readonly ref?: string;
}

/** What is read of a task's node. */
interface FailedTask {
  readonly id: string;
  readonly name: string;
  readonly retries: number;
  readonly status: Status;
  readonly outcome: unknown;
  readonly wasSkipped: boolean;
  readonly args: readonly Packed[];
  readonly route: { readonly name: string };
  readonly serial: number;
  readonly workflow: { readonly family: { readonly id: string }; idOf(serial: number): string };
  readonly scope: { readonly argsrepr?: string | undefined };
  readonly options: { readonly kwargs?: Packed } | undefined;
  readonly optional: { readonly replacement: unknown } | undefined;
  placeInWorkflow(): string;
  readableArgs(): unknown[];
}

/** A step that was skipped, or a task that was replaced, only repeats the failure of another. */
export function isOwnFailure(task: FailedTask): boolean {
  return task.status === Status.Failure && !task.wasSkipped && !task.optional?.replacement;
}

export function describeFailure(task: FailedTask, at: number): FailureText {
  const { id, name, route, retries, workflow } = task;
  const error = task.outcome as Error;
  return {
    id: clip(id),
    name: clip(name),
    queue: clip(route.name),
    retries,
    workflow: workflow.family.id,
    place: clip(task.placeInWorkflow()),
    ref: workflow.idOf(task.serial),
    at,
    summary: textOf(() => `${error.name}: ${error.message}`, 300),
    args: textOf(() => task.scope.argsrepr ?? argumentsOf(task), LONGEST_ARGS),
    stack: textOf(() => stackOf(error), LONGEST_STACK),
  };
}

function argumentsOf(task: FailedTask): string {
  const kwargs = task.options?.kwargs;
  const bytes = task.args.reduce<number>((sum, arg) => sum + sizeOf(arg), sizeOf(kwargs));
  if (bytes > LARGEST_ARGS_BYTES) return `(about ${Math.round(bytes / 1e6)} MB, too large to show)`;
  const args = task.readableArgs();
  return inspect(kwargs === undefined ? args : [...args, unpack(kwargs)], FORMAT);
}

/** Cuts the text between frames, which is the messages of the error and its causes, so that the frames fit. */
function stackOf(error: Error): string {
  const { message } = error;
  let text = inspect(error, FORMAT);
  // A message may itself quote frames, as the output of a child program does.
  if (typeof message === 'string' && message.length > LONGEST_MESSAGE)
    text = text.replace(message, () => clip(message, LONGEST_MESSAGE / 2));
  const framesAndRest = text.split(/((?:\n +at .*)+)/);
  return framesAndRest.map((part, index) => (index % 2 === 1 ? part : clip(part, LONGEST_MESSAGE))).join('');
}

/** Never throws, since it runs inside the workflow's loop, which a throw from a strange value would stop. */
function textOf(make: () => string, most: number): string {
  try {
    return clip(make(), most);
  } catch {
    return '(cannot be shown)';
  }
}
