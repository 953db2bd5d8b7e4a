/**
 * The clock of a time zone, which skips some readings and shows others twice.
 *
 * A _time_ is a moment, in milliseconds since the epoch. A _reading_ is what the clock shows: a time plus the zone's
 * offset from UTC at that time.
 */

/** The first wanted reading after a reading, or `undefined` if there is no more. */
type NextMatch = (reading: number) => number | undefined;

/** The offset is `before` until the time `at`, and `after` from then on. */
interface Change {
  readonly at: number;
  readonly before: number;
  readonly after: number;
}

/** More than any zone's offset, and less than half of the time between two of its changes. */
const DAY = 86_400_000;

export class WallClock {
  private readonly format: Intl.DateTimeFormat | undefined;

  /** With no name, the zone is that of the process. */
  constructor(timeZone: string | undefined) {
    this.format = timeZone ? new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }) : undefined;
  }

  /** When the clock next gets as far as a match for the first time. It reaches skipped readings as it jumps. */
  nextReaching(nextMatch: NextMatch, time: number): number | undefined {
    const near = this.changeNear(time);
    const furthest = time < near.at ? time + near.before : Math.max(time + near.after, near.at - 1 + near.before);
    const reading = nextMatch(furthest);
    if (reading === undefined) return undefined;
    const { at, before, after } = this.changeNear(reading);
    return reading - before < at ? reading - before : Math.max(at, reading - after);
  }

  /** When the clock next shows a match. A repeated reading counts twice, and a skipped one does not count. */
  nextShowing(nextMatch: NextMatch, time: number): number | undefined {
    const { at, before, after } = this.changeNear(time);
    const reading = nextMatch(time + (time < at ? before : after));
    if (time < at && at !== Infinity) {
      if (reading !== undefined && reading - before < at) return reading - before;
      // The search starts again at the change, since the clock may go back to a match that it has passed.
      return this.firstShowing(nextMatch, nextMatch(at - 1 + after), at - 1);
    }
    return this.firstShowing(nextMatch, reading, time);
  }

  /** When the clock first shows `reading` after `time`, or the next match if it skips that reading. */
  private firstShowing(nextMatch: NextMatch, reading: number | undefined, time: number): number | undefined {
    if (reading === undefined) return undefined;
    const { at, before, after } = this.changeNear(reading);
    if (reading - before < at && reading - before > time) return reading - before;
    if (reading - after >= at) return reading - after;
    return this.nextShowing(nextMatch, at - 1);
  }

  /** The change within a day of a time. If there is none, `at` is infinite. */
  private changeNear(time: number): Change {
    let [early, late] = [Math.floor(time) - DAY, Math.floor(time) + DAY];
    const [before, after] = [this.offsetAt(early), this.offsetAt(late)];
    if (before === after) return { at: Infinity, before, after };
    while (late - early > 1) {
      const middle = Math.floor((early + late) / 2);
      if (this.offsetAt(middle) === before) early = middle;
      else late = middle;
    }
    return { at: late, before, after };
  }

  /** In milliseconds east of UTC. */
  private offsetAt(time: number): number {
    if (this.format === undefined) return -new Date(time).getTimezoneOffset() * 60_000;
    const [, sign = '+', hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(this.format.format(time)) ?? [];
    return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  }
}
