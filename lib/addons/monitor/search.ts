/** Which workflows the page lists, and in what order. The rules are the same in one process and on a broker. */
import { clip, pairsOf, readStamps } from '../../contracts/addons.js';
import type { Search } from './query.js';
import type { Description, WorkflowRow } from './snapshot.js';

const MOST_STAMPS = 100;
const LARGE = 20;
/** A shorter word would turn up by chance in generated ids. */
const SHORTEST_PART_OF_ID = 6;

export interface Candidate
  extends Pick<WorkflowRow, 'state' | 'live' | 'running' | 'failed' | 'total' | 'open' | 'since'> {
  /** Called only if the search has words. */
  has(word: string): boolean;
}

/** Says whether a word is in a workflow's ids, label, tasks or stamps. */
export function finderOf(uid: string, id: string, label: string, about: Description): Candidate['has'] {
  const isChosen = uid === '' || !id.startsWith(uid);
  const generated = (isChosen ? uid : id).toLowerCase();
  const text = [isChosen ? id : '', label, ...about.tasks, ...about.stamps].join('\n').toLowerCase();
  return (word) => text.includes(word) || (word.length >= SHORTEST_PART_OF_ID && generated.includes(word));
}

/** Turns the JSON texts of stamps into `key=value`. */
export function stampLabels(texts: Iterable<string>): string[] {
  const pairs = [...new Set([...texts].flatMap((text) => pairsOf(readStamps(text))))].slice(0, MOST_STAMPS);
  return pairs.map((pair) => {
    const [key, value] = JSON.parse(pair);
    return clip(`${key}=${typeof value === 'string' ? value : JSON.stringify(value)}`);
  });
}

/** A settled group succeeds though members fail, and whoever looks for failures wants it too. */
function isIn(candidate: Candidate, state: string): boolean {
  return candidate.state === state || (state === 'FAILURE' && candidate.failed > 0);
}

export function matches(candidate: Candidate, { words, state }: Search): boolean {
  if (state !== '' && !isIn(candidate, state)) return false;
  return words.every((word) => isIn(candidate, word.toUpperCase()) || candidate.has(word));
}

/** 0 for a single task, 1 for a small workflow and 2 for a large one. A lazy group is as a rule the largest. */
export function sizeClassOf({ total, open }: Pick<Candidate, 'total' | 'open'>): number {
  return open || total >= LARGE ? 2 : Number(total > 1);
}

function stageOf({ live, running, state }: Candidate): number {
  return !live ? 3 : running > 0 ? 0 : state === 'PENDING' ? 2 : 1;
}

/** What runs, what waits, and what has ended. Within each, many single tasks cannot hide a larger workflow. */
function compare(a: Candidate, b: Candidate): number {
  const sizeOf = (each: Candidate): number => Math.min(sizeClassOf(each), each.live ? 2 : 1);
  // Running ones go oldest first, so that a long one keeps its place while short ones come and go.
  return stageOf(a) - stageOf(b) || sizeOf(b) - sizeOf(a) || (a.running > 0 ? a.since - b.since : b.since - a.since);
}

/** The first `most` in the list's order. It is quickest when the newest are given first. */
export function firstOf<Each extends Candidate>(candidates: readonly Each[], most: number): Each[] {
  let first: Each[] = [];
  let last: Each | undefined;
  for (const candidate of candidates) {
    if (last !== undefined && compare(candidate, last) >= 0) continue;
    if (first.push(candidate) < 2 * most) continue;
    first = first.sort(compare).slice(0, most);
    last = first.at(-1);
  }
  return first.sort(compare).slice(0, most);
}
