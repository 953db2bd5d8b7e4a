/**
 * All the live workflows, and the latest that have ended. Keeping one that has ended costs an id and a picture, so a
 * flood of them is sampled.
 */

import { Status, type Workflow } from '../../contracts/addons.js';
import { Followed } from './followed.js';
import { sizeClassOf } from './search.js';

const MOST_ENDED = 250;
const MOST_KEPT_A_SECOND = 250;

/** The ended workflows of one size and outcome, so that many small or good ones cannot push out the others. */
class History {
  readonly kept: Followed[] = [];
  private second = 0;
  private added = 0;

  takes(now: number): boolean {
    const second = Math.floor(now / 1000);
    if (second !== this.second) this.added = 0;
    this.second = second;
    return this.added++ < MOST_KEPT_A_SECOND;
  }
}

export class Workflows {
  /** How many have ended and are not kept. */
  forgotten = 0;
  private readonly live = new Map<Workflow, Followed>();
  private readonly ended = new Map<string, Followed>();
  /** For each of three sizes: those that went well, and those that did not. */
  private readonly histories = Array.from({ length: 6 }, () => new History());
  private count = 0;

  of(workflow: Workflow): Followed | undefined {
    return this.live.get(workflow.family);
  }

  endedWith(uid: string): Followed | undefined {
    return this.ended.get(uid);
  }

  follow({ family }: Workflow, since: number): void {
    if (this.live.has(family) || family.finished) return;
    const followed = new Followed(++this.count, family, since);
    this.live.set(family, followed);
    followed.add(family.root);
  }

  finished(workflow: Workflow, now: number): void {
    const followed = this.live.get(workflow);
    if (followed === undefined) return;
    this.live.delete(workflow);
    const wentWrong = followed.failed > 0 || workflow.root.status !== Status.Success;
    const history = this.histories[2 * sizeClassOf(followed) + Number(wentWrong)];
    if (!history.takes(now)) {
      this.forgotten++;
      return;
    }
    followed.end(now);
    this.ended.set(workflow.id, followed);
    if (history.kept.push(followed) <= MOST_ENDED) return;
    this.ended.delete(history.kept.shift()?.remains?.uid as string);
    this.forgotten++;
  }

  /** Those that have ended, and then the live ones, each newest first. */
  all(): Followed[] {
    return [...this.live.values(), ...this.ended.values()].reverse();
  }
}
