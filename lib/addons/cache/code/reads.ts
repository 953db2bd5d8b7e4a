/** The plain data that a task's code reads. A thread must have the same, and the program must not change it. */
import { isRecord, type ReadData, types } from '../../../contracts/addons.js';
import { contentOf, type Description } from '../keys/content.js';
import { describeData } from '../keys/data.js';
import { digest } from '../keys/digest.js';
import { fieldsOf } from './objects.js';
import { remember } from './state.js';

export interface Read {
  /** The text of the function that reads it. */
  readonly reader: string;
  readonly path: string;
  readonly value: unknown;
  /** The variable, and the object that it holds. */
  readonly subjects: readonly unknown[];
  /** Reads it again. Missing if it cannot have been replaced. */
  readonly again: (() => unknown) | undefined;
}

/** Gives the path of something that has changed since the key was made. */
export type ChangeCheck = (isInProgram: boolean) => string | undefined;

/** Data with more parts than this costs too much to compare at each call. */
const MOST_WATCHED = 200;

/** An instance of a class is left out, since its methods may keep counts or memos in it. */
function describe(value: object | symbol, state: WeakSet<object>): Description {
  if (typeof value !== 'object' || types.isProxy(value) || state.has(value) || 'holder' in value) return 'other';
  try {
    return isRecord(value) ? { label: 'O', parts: fieldsOf(value) } : (describeData(value) ?? 'other');
  } catch {
    // The walk has met the same error, and has made the key wide.
    return 'other';
  }
}

function textOf(root: unknown, state: WeakSet<object>): { text: string; size: number } {
  let size = 0;
  const text = contentOf(root, (value): Description => {
    const description = describe(value, state);
    if (typeof description !== 'string') size += description.parts.length;
    else if (ArrayBuffer.isView(value) || types.isArrayBuffer(value)) size += value.byteLength / 64;
    return description;
  });
  return { text, size };
}

/** `state` is the variables and objects that the task's own code changes. */
export function compare(reads: readonly Read[], state: WeakSet<object>): { data: ReadData; findChange: ChangeCheck } {
  const texts = new Map<unknown, ReturnType<typeof textOf>>();
  const compared = reads
    .filter(({ value, subjects }) => typeof value !== 'function' && !subjects.some((each) => state.has(each as object)))
    .map((read) => ({ ...read, ...remember(texts, read.value, () => textOf(read.value, state)) }));
  const data = compared.map(({ reader, path, text }) => ({
    key: digest(JSON.stringify([reader, path])),
    path,
    digest: digest(text),
  }));
  const watched = compared.filter(({ again, size }) => again !== undefined && size <= MOST_WATCHED);
  return {
    data,
    findChange: watch(
      watched.map(({ path, text, again }) => ({ path, text, again })),
      state,
    ),
  };
}

/** A thread has its own copy of the variables, so there only the environment matters. */
function watch(watched: (Pick<Read, 'path' | 'again'> & { text: string })[], state: WeakSet<object>): ChangeCheck {
  return (isInProgram) =>
    watched.find(
      ({ path, text, again }) =>
        (isInProgram || path.startsWith('process.env.')) && textOf(again?.(), state).text !== text,
    )?.path;
}
