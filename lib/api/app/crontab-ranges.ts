/**
 * Celery's ranges and steps, written as the lists that they stand for. Unlike cron's, a range may wrap round the end of
 * its field, a step counts on across that end, and a step may be longer than the field.
 */

interface Field {
  readonly first: number;
  readonly count: number;
  /** The names of the values, from the first. */
  readonly names?: readonly string[];
}

/** In the order of a cron pattern: minute, hour, day of the month, month, day of the week. */
const FIELDS: readonly Field[] = [
  { first: 0, count: 60 },
  { first: 0, count: 24 },
  { first: 1, count: 31 },
  { first: 1, count: 12, names: ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'] },
  { first: 0, count: 7, names: ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'] },
];

/** Any part that is not a range or a step of Celery's stays as it is, for croner to read or refuse. */
export function toCronPattern(crontab: string): string {
  const fields = crontab.split(' ').map((text) => text.split(','));
  return fields.map((parts, i) => parts.map((part) => valuesOf(part, FIELDS[i])?.join() ?? part).join()).join(' ');
}

function valuesOf(part: string, field: Field): number[] | undefined {
  const match = /^(?:\*|(\w+)-(\w+))(?:\/(\d+))?$/.exec(part);
  if (match === null || part === '*') return undefined;
  const { first, count } = field;
  const [start, end] = match[1] === undefined ? [0, count - 1] : [indexOf(match[1], field), indexOf(match[2], field)];
  const step = Number(match[3] ?? 1);
  if (step === 0 || [start, end].some((index) => index < 0 || index >= count)) return undefined;
  const last = end < start ? end + count : end;
  const values: number[] = [];
  for (let index = start; index <= last; index += step) values.push(first + (index % count));
  return values;
}

/** The place of a number or a name in its field. An unknown name gives -1. */
function indexOf(text: string, { first, names = [] }: Field): number {
  return /^\d+$/.test(text) ? Number(text) - first : names.indexOf(text.toLowerCase());
}
