/**
 * Decides where the source is cut. Nobody knows beforehand what an item costs, so each part has a time budget, and
 * hands back what it has not reached. Later parts are sized by the pace of earlier ones, and shrink towards the end.
 */
import type { Reader } from '../recipe.js';
import { mergeableMs } from './copy.js';
import type { Outcome, Span } from './pass.js';

/** The least and the most time that a part is planned to take. */
const SHORTEST_MS = 15;
const LONGEST_MS = 400;
/** A part may take twice as long as planned, and at least this long. */
const LEAST_BUDGET_MS = 50;
/** Even the last parts take this share of the time that repays their merging, since shorter ones cost more than they save. */
const MERGING_SHARE = 0.1;
/** A part is planned to fill this much of a message, so that most reach their end. */
const PLANNED_FULLNESS = 0.8;

/** A span that has not been handed out, with what its neighbours have shown of it. */
interface Gap {
  from: number;
  readonly to: number;
  /** Missing until a part has been measured. */
  msPerUnit: number | undefined;
  /** The least time that repays the merging of a part. */
  mergeableMs: number;
  /** The most positions that a part may have, whatever its pace. */
  mostUnits: number;
  /** The same, by what fits in a message. */
  fittingUnits: number;
}

export interface Part extends Span {
  readonly budgetMs: number;
  /** How far it reaches beyond its planned end, because the source could not be cut there. */
  readonly overshoot: number;
  readonly gap: Gap;
}

export class Segments {
  /** In order. */
  private readonly gaps: Gap[] = [];

  constructor(
    size: number,
    /** How many parts can run at once. */
    private readonly width: number,
    /** The most positions of a part, before any has been measured. */
    private readonly firstUnits: number,
    private readonly reader: Reader,
  ) {
    if (size > 0)
      this.gaps.push({
        from: 0,
        to: size,
        msPerUnit: undefined,
        mergeableMs: 0,
        mostUnits: Math.ceil(size / width),
        fittingUnits: Infinity,
      });
  }

  /** Where the next part would begin. */
  get nextFrom(): number | undefined {
    return this.gaps[0]?.from;
  }

  /** Cuts a part from the earliest gap. */
  take(): Part {
    const gap = this.gaps[0];
    const { from, msPerUnit } = gap;
    const leftMs = this.gaps.reduce((sum, each) => sum + (each.to - each.from) * (each.msPerUnit ?? 0), 0);
    const evenMs = Math.min(Math.max(leftMs / (2 * this.width), SHORTEST_MS), LONGEST_MS);
    const repayingMs = Math.max(Math.min(gap.mergeableMs, leftMs / this.width), MERGING_SHARE * gap.mergeableMs);
    const plannedMs = Math.max(evenMs, repayingMs);
    const units =
      msPerUnit === undefined ? this.firstUnits : Math.min(plannedMs / msPerUnit, gap.mostUnits, gap.fittingUnits);
    const wanted = Math.min(gap.to, from + Math.max(1, Math.floor(units)));
    const to = wanted === gap.to ? wanted : Math.min(this.reader.cut(from, wanted), gap.to);
    gap.from = to;
    if (to === gap.to) this.gaps.shift();
    return { from, to, budgetMs: Math.max(2 * plannedMs, LEAST_BUDGET_MS), overshoot: to - wanted, gap };
  }

  /** Learns from a part that has ended, and takes back what it did not reach. */
  ended(part: Part, { end, ms, entries, fullness, isFinal }: Outcome): void {
    if (isFinal) {
      this.dropAfter(part.from);
      return;
    }
    const units = end - part.from;
    const measures = {
      msPerUnit: ms / units,
      mergeableMs: mergeableMs(entries),
      fittingUnits: (PLANNED_FULLNESS * units) / fullness,
    };
    Object.assign(part.gap, measures);
    if (end === part.to) return;
    // Its items may have turned slow only at the last, so the rest is spread over all threads whatever the pace says.
    const rest = { from: end, to: part.to, mostUnits: Math.ceil((part.to - end) / this.width), ...measures };
    const after = this.gaps.findIndex((gap) => gap.from > end);
    this.gaps.splice(after < 0 ? this.gaps.length : after, 0, rest);
  }

  /** Nothing after a position can matter any more. */
  dropAfter(position: number): void {
    const first = this.gaps.findIndex((gap) => gap.from > position);
    if (first >= 0) this.gaps.length = first;
  }
}
