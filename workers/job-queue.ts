import { Deque } from '../lib/shared/util/deque.js';
import { type Job, Rows } from './job.js';

/** The jobs that wait in a thread, in order. */
export class JobQueue {
  first: Job | undefined = undefined;
  /** The jobs that were `first` until `unshift` put another before them. */
  private readonly overtaken: Job[] = [];
  /** The rest of the slice being started, which comes after `overtaken` and before `later`. */
  private rows: Rows | undefined = undefined;
  private readonly later = new Deque<Job | Rows>();

  push(work: Job | Rows): void {
    this.later.push(work);
    this.first ??= this.takeLater();
  }

  unshift(job: Job): void {
    if (this.first !== undefined) this.overtaken.push(this.first);
    this.first = job;
  }

  advance(): void {
    this.first = this.overtaken.length > 0 ? this.overtaken.pop() : (this.rows?.take() ?? this.takeLater());
  }

  private takeLater(): Job | undefined {
    const work = this.later.shift();
    this.rows = work instanceof Rows ? work : undefined;
    return work instanceof Rows ? work.take() : work;
  }
}
