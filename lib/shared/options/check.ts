import { UsageError } from '../errors.js';
import { types } from '../util/builtins.js';
import { show } from '../util/text.js';
import { toMs, toRate } from './duration.js';

export interface Rule {
  readonly expected: string;
  readonly test: (value: unknown) => boolean;
}

export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule };

export const rule = (expected: string, test: Rule['test']): Rule => ({ expected, test });

export const either = (...rules: Rule[]): Rule =>
  rule(rules.map((each) => each.expected).join(', or '), (value) => rules.some((each) => each.test(value)));

export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  // Compared by depth, not with Object.prototype, so that objects from another realm count.
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Also checks that the day exists, since `Date` would read the 30th of February as a day in March. */
function isTimestamp(value: unknown): boolean {
  const day = typeof value === 'string' && !Number.isNaN(Date.parse(value)) && /^\d{4}-\d\d-\d\d/.exec(value)?.[0];
  return Boolean(day) && new Date(day as string).toJSON()?.startsWith(day as string);
}

export const is = {
  anything: rule('anything', () => true),
  null: rule('null', (value) => value === null),
  boolean: rule('true or false', (value) => typeof value === 'boolean'),
  string: rule('a string', (value) => typeof value === 'string'),
  name: rule('a string that is not empty', (value) => typeof value === 'string' && value !== ''),
  number: rule('a finite number', Number.isFinite),
  function: rule('a function', (value) => typeof value === 'function'),
  array: rule('an array', Array.isArray),
  record: rule('a plain object', isRecord),
  date: rule('a valid Date', (value) => types.isDate(value) && !Number.isNaN(value.getTime())),
  timestamp: rule('an ISO date string', isTimestamp),
  duration: rule("a duration: seconds, or a string such as '250ms', '30s' or '5m'", (value) => toMs(value) >= 0),
  span: rule("a duration above zero: seconds, or a string such as '250ms' or '30s'", (value) => toMs(value) > 0),
  rate: rule("a rate such as '10/s', '100/m' or '5/h'", (value) => toRate(value) !== undefined),
  signal: rule('an AbortSignal', (value) => {
    const signal = value as Partial<AbortSignal> | null;
    return typeof signal?.aborted === 'boolean' && typeof signal.addEventListener === 'function';
  }),
  whole: (least: number): Rule =>
    rule(`a whole number, ${least} or more`, (value) => Number.isInteger(value) && (value as number) >= least),
};

export function checkValue(where: string, name: string, value: unknown, { expected, test }: Rule): void {
  if (!test(value)) throw new UsageError(`${where}: ${name} is ${show(value)}. Expected ${expected}.`);
}

/** Throws for an unknown or invalid option. One set to `undefined` counts as left out. */
export function checkOptions<Options>(where: string, options: unknown, rules: Rules<Options>): void {
  if (options === undefined) return;
  checkValue(where, 'the options argument', options, is.record);
  for (const [name, value] of Object.entries(options as object)) {
    if (!Object.hasOwn(rules, name)) {
      const known = Object.keys(rules);
      const hint = suggest(name, known) || ` Expected one of: ${known.join(', ')}.`;
      throw new UsageError(`${where}: unknown option ${JSON.stringify(name)} (given ${show(value)}).${hint}`);
    }
    if (value !== undefined) checkValue(where, `option "${name}"`, value, rules[name as keyof Options]);
  }
}

/** A copy without the options set to `undefined`, so that they do not hide defaults when spread. */
export function given<Options extends object>(options: Options | undefined): Partial<Options> {
  return Object.fromEntries(Object.entries(options ?? {}).filter(([, v]) => v !== undefined)) as Partial<Options>;
}

/** ` Did you mean "x"?` for a name that differs from a known one by case, underscores or a typo; otherwise ''. */
export function suggest(name: string, known: Iterable<string>): string {
  const bare = (text: string): string => text.toLowerCase().replace(/[_-]/g, '');
  const wanted = bare(name);
  let best = '';
  let bestDistance = wanted.length > 4 ? 3 : 2;
  for (const candidate of known) {
    const distance = differingSpan(wanted, bare(candidate));
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best && ` Did you mean ${JSON.stringify(best)}?`;
}

/** A cheap edit distance: the length of what is left once the common start and end are set aside. */
function differingSpan(a: string, b: string): number {
  const shortest = Math.min(a.length, b.length);
  let start = 0;
  let end = 0;
  while (start < shortest && a[start] === b[start]) start++;
  while (start + end < shortest && a[a.length - 1 - end] === b[b.length - 1 - end]) end++;
  return Math.max(a.length, b.length) - start - end;
}
