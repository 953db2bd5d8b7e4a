import { clip, describeFailure, MOST_FAILURES, MOST_OF_A_TASK, type TaskNode } from '../../contracts/addons.js';
import type { Failure } from './snapshot.js';

/** The latest failures, as text, so that no argument or error is kept alive. */
export class Failures {
  /** Newest first. */
  readonly kept: Failure[] = [];
  private count = 0;

  add(task: TaskNode, now: number): void {
    this.makeRoomFor(clip(task.name));
    this.kept.unshift({ key: ++this.count, ...describeFailure(task, now) });
  }

  private makeRoomFor(name: string): void {
    const { kept } = this;
    const counts = new Map([[name, 1]]);
    for (const failure of kept) counts.set(failure.name, (counts.get(failure.name) ?? 0) + 1);
    const most = Math.max(...counts.values());
    if (most <= MOST_OF_A_TASK && kept.length < MOST_FAILURES) return;
    kept.splice(
      kept.findLastIndex((failure) => counts.get(failure.name) === most),
      1,
    );
  }
}
