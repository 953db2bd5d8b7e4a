import { Tag } from './format.js';

/** An object that is being written, and how far that has come. */
export class Container {
  /** How many of `values` the encoder has reached. */
  taken = 0;
  parent: Container | undefined = undefined;

  constructor(
    readonly tag: Tag,
    readonly values: readonly unknown[],
    readonly keys: readonly string[] | undefined,
  ) {}
}

const MOST_STEPS = 64;

/** The path to the value that was taken last, such as `.list[2].get("key")`. A long one loses its middle. */
export function pathIn(innermost: Container | undefined): string {
  const containers: Container[] = [];
  for (let each = innermost; each?.parent !== undefined; each = each.parent) containers.push(each);
  containers.reverse();
  const stepsOf = (some: Container[]): string => some.map(stepIn).join('');
  if (containers.length <= MOST_STEPS) return stepsOf(containers);
  return `${stepsOf(containers.slice(0, MOST_STEPS / 2))}…${stepsOf(containers.slice(-MOST_STEPS / 2))}`;
}

function stepIn({ tag, keys, values, taken }: Container): string {
  const index = taken - 1;
  if (keys !== undefined) {
    const key = keys[index];
    return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
  }
  if (tag === Tag.Converted) return '.encode()';
  if (tag !== Tag.Map) return `${tag === Tag.Set ? '.values()' : ''}[${index}]`;
  const key = values[index & ~1];
  return typeof key === 'string' || typeof key === 'number'
    ? `.get(${JSON.stringify(key)})`
    : `.entries()[${index >> 1}]`;
}
