import type { Packed } from '../../../shared/codec/parcel.js';
import { Report } from '../../../shared/protocol/messages.js';
import { LONGEST_STREAK, type ReportHandler } from '../../../shared/protocol/ring.js';

/** For each report: its kind, its ticket and its two times. */
const FIELDS = 4;

/** The reports that have been read and not handled. A claim reads them, and may come from inside a handler. */
export class ReportQueue {
  private numbers: number[] = [];
  private bodies: unknown[] = [];
  private readonly times = new Float64Array(2 * LONGEST_STREAK);
  private next = 0;

  get isEmpty(): boolean {
    return this.next === this.bodies.length;
  }

  add(kind: number, ticket: number, body: unknown, startedAt: number, runtime: number): void {
    this.numbers.push(kind, ticket, startedAt, runtime);
    this.bodies.push(body);
  }

  /** Handles those that are there now, and says how many they were. */
  drain(handler: ReportHandler): number {
    const { numbers, bodies, next: first } = this;
    const end = bodies.length;
    while (this.next < end) {
      const at = this.next * FIELDS;
      const values = this.takeStreak(end);
      if (values !== undefined) handler.onStreak(numbers[at + 1], values, this.times);
      else
        handler.onReport(numbers[at] as Report, numbers[at + 1], bodies[this.next++], numbers[at + 2], numbers[at + 3]);
    }
    if (end > 0) [this.numbers, this.bodies, this.next] = [numbers.slice(end * FIELDS), bodies.slice(end), 0];
    return end - first;
  }

  /** As the ring has them: no time limit, and no buffers in a value. */
  private takeStreak(end: number): Packed[] | undefined {
    const { numbers, bodies, times } = this;
    const firstTicket = numbers[this.next * FIELDS + 1];
    let values: Packed[] | undefined;
    for (let length = 0; length < LONGEST_STREAK && this.next + 1 < end; length++, this.next += 2) {
      const start = this.next * FIELDS;
      const at = start + FIELDS;
      const value = bodies[this.next + 1] as Packed;
      if (numbers[start] !== Report.Started || numbers[at] !== Report.Succeeded || bodies[this.next] !== undefined)
        break;
      if (numbers[start + 1] !== firstTicket + length || numbers[at + 1] !== firstTicket + length) break;
      if (typeof value === 'object' && value !== null && value.parts.length > 0) break;
      times[2 * length] = numbers[at + 2];
      times[2 * length + 1] = numbers[at + 3];
      values ??= [];
      values.push(value);
    }
    return values;
  }
}
