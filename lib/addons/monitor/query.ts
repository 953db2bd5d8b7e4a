import { MOST_WORKFLOWS, WORKFLOWS_A_PAGE } from './snapshot.js';
import { LONGEST_WINDOW_MS } from './timeline.js';

const DEFAULT_WINDOW_MS = 10_000;
const MOST_WORDS = 10;

export interface Search {
  readonly text: string;
  /** In lower case. A workflow must have them all. */
  readonly words: readonly string[];
  /** The state that a workflow must be in, or `''`. */
  readonly state: string;
  readonly most: number;
}

/** What to show of the selected workflow. */
export interface Focus {
  /** The id of the task to mark, or `''` for the one that failed. */
  readonly task: string;
  /** The `ref` of the box to open, `'none'`, or `''` for the box that hides the marked task. */
  readonly open: string;
  readonly from: number;
  readonly onlyFailed: boolean;
}

/** What a page is looking at, and what it has already. */
export interface Query {
  /** The length of the timeline, and its end if the page is frozen. */
  readonly window: number;
  readonly until: number | undefined;
  readonly search: Search;
  /** The workflow to select: by any id in it, or else by the key that the released `workflow=` gives. */
  readonly id: string;
  readonly key: number;
  readonly focus: Focus;
  /** The key of the latest failure that the page has. */
  readonly knownFailure: number;
}

/**
 * Nonsense is taken for the default, and so are keys from another recording than this one. The prefix keeps common
 * words apart from the query of a server around the handler.
 */
export function readQuery(parameters: URLSearchParams, recording: string): Query {
  const text = (name: string): string => parameters.get(name) ?? '';
  const number = (name: string): number => (Number.isFinite(Number(text(name))) ? Math.max(0, Number(text(name))) : 0);
  const key = (name: string): number => (text('recording') === recording ? number(name) : 0);
  const wanted = text('lovage-search').trim();
  return {
    window: Math.max(100, Math.min(number('window') || DEFAULT_WINDOW_MS, LONGEST_WINDOW_MS)),
    until: number('lovage-until') || undefined,
    search: {
      text: wanted,
      words: wanted === '' ? [] : wanted.toLowerCase().split(/\s+/, MOST_WORDS),
      state: text('lovage-state').toUpperCase(),
      most: Math.min(Math.ceil(number('lovage-most')) || WORKFLOWS_A_PAGE, MOST_WORKFLOWS),
    },
    id: text('lovage-id'),
    key: key('workflow'),
    focus: {
      task: text('lovage-task'),
      open: text('lovage-open'),
      from: Math.floor(number('lovage-from')),
      onlyFailed: text('lovage-onlyFailed') === 'true',
    },
    knownFailure: key('failure'),
  };
}
