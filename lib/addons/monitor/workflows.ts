/**
 * Chooses the workflows that the page lists. Each one costs a record and a picture, so a flood of them is sampled:
 * a workflow that finds no room is tried again whenever one of its tasks starts.
 */

import { Status, type Workflow } from '../../contracts/addons.js';
import { Followed } from './followed.js';

const MOST_LIVE = 50;
const MOST_ENDED = 20;
const MOST_NEW_A_SECOND = 200;
/** Workflows of fewer nodes than each of these share a shelf, so that many small ones cannot hide a large one. */
const SIZES = [2, 20, Infinity];

class Shelf {
  live = 0;
  readonly succeeded: Followed[] = [];
  readonly failed: Followed[] = [];
  private second = 0;
  private added = 0;

  takes(now: number): boolean {
    if (this.live === MOST_LIVE) return false;
    const second = Math.floor(now / 1000);
    if (second !== this.second) this.added = 0;
    this.second = second;
    return this.added++ < MOST_NEW_A_SECOND;
  }
}

export class Workflows {
  private readonly shelves = SIZES.map(() => new Shelf());
  private readonly live = new Map<Workflow, { followed: Followed; shelf: Shelf }>();
  private count = 0;

  of(workflow: Workflow): Followed | undefined {
    return this.live.get(workflow.family)?.followed;
  }

  follow({ family }: Workflow, now: number): void {
    if (this.live.has(family) || family.finished) return;
    // A lazy group has few nodes at first, and is as a rule the largest.
    const size = (family.root as { open?: boolean }).open ? Number.MAX_VALUE : family.size;
    let index = 0;
    while (size >= SIZES[index]) index++;
    const shelf = this.shelves[index];
    if (!shelf.takes(now)) return;
    shelf.live++;
    const followed = new Followed(++this.count, family, now);
    this.live.set(family, { followed, shelf });
    family.root.walk((node) => {
      if (node.kind !== 'task') return true;
      followed.total++;
      if (node.status >= Status.Success) followed.count(node.status);
      return true;
    });
  }

  finished(workflow: Workflow, now: number): void {
    const entry = this.live.get(workflow);
    if (entry === undefined) return;
    const { followed, shelf } = entry;
    this.live.delete(workflow);
    shelf.live--;
    followed.end(now);
    const ended = followed.failed > 0 ? shelf.failed : shelf.succeeded;
    if (ended.push(followed) > MOST_ENDED) ended.shift();
  }

  /** The live ones, largest first, and then those that have ended, newest first, with single tasks last. */
  list(): Followed[] {
    const live = [...this.live.values()].map(({ followed }) => followed).sort((a, b) => b.total - a.total);
    const ended = this.shelves.flatMap((shelf) => [...shelf.succeeded, ...shelf.failed]).sort((a, b) => b.key - a.key);
    return [...live, ...ended].sort((a, b) => Number(a.total === 1) - Number(b.total === 1));
  }
}
