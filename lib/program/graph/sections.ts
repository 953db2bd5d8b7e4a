import { NO_ARGS } from '../../api/canvas/plan.js';
import { Deque } from '../../shared/util/deque.js';
import { Lingering } from './lingering.js';
import type { Node } from './model.js';

/** A section is a node that stands for a group which was flattened into another, and carries its links and id. */
export class Sections {
  readonly all = new Set<Node>();
  private readonly unstarted = new Deque<Node>();
  private readonly ended = new Lingering<Node>();

  add(section: Node): void {
    this.all.add(section);
    this.unstarted.push(section);
    section.watch(() => this.ended.add(section));
  }

  /** False if every section has been started. */
  startNext(): boolean {
    const section = this.unstarted.shift();
    section?.start(NO_ARGS, 0);
    return section !== undefined;
  }

  /** A section holds its members' values, so an iterator that drops members must drop ended sections too. */
  dropEnded(drop: (section: Node) => boolean): void {
    this.ended.sweep((section) => drop(section) && this.all.delete(section));
  }
}
