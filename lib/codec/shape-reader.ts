import { defineField } from './error-classes.js';
import { Keys, MOST_SHAPE_KEYS } from './format.js';
import { check, copyOf, type Input } from './input.js';

export type Key = string | number;
type Fields = Record<string, unknown>;
type Builder = (values: readonly unknown[]) => object;

/** Compiling costs about as much as building this many objects key by key. */
const USES_BEFORE_COMPILING = 64;
/** V8 would turn a wider object into a hash table on the way. */
const MOST_INLINE_KEYS = 128;
const MOST_CACHED_CHARACTERS = 512 * 1024;
const RECENT = 16;

const known = new Map<string, Layout>();
/** By their numbers in the last value. The next is often alike, and comparing is quicker than looking up. */
const recent = new Array<Layout | undefined>(RECENT).fill(undefined);
let cachedCharacters = 0;
let canCompile = true;

/** The keys of an object, and how to build one that has them. */
export class Layout {
  private uses = 0;
  private compiled: Builder | undefined = undefined;
  /** Assigning a key that objects inherit, such as `__proto__`, could run a setter or throw. */
  private readonly canAssign: boolean;

  constructor(
    readonly keys: readonly Key[],
    /** Only a shape has this. */
    readonly json?: string,
  ) {
    this.canAssign = this.isShape && !keys.some((key) => key in Object.prototype);
  }

  private get isShape(): boolean {
    return this.json !== undefined;
  }

  /** A plain object with a value under each key. */
  build(values: readonly unknown[]): object {
    if (this.compiled !== undefined) return this.compiled(values);
    if (this.isShape && ++this.uses === USES_BEFORE_COMPILING) this.compiled = compile(this.keys);
    return this.isShape && this.keys.length <= MOST_INLINE_KEYS ? this.fill({}, values) : this.buildDictionary(values);
  }

  /** Does the same to a plain object that exists. */
  fill(target: object, values: readonly unknown[]): object {
    const { keys, canAssign } = this;
    for (let i = 0; i < keys.length; i++) {
      if (canAssign || !(keys[i] in Object.prototype)) (target as Fields)[keys[i]] = values[i];
      else defineField(target, keys[i], values[i], true);
    }
    return target;
  }

  /** With no prototype, V8 makes a hash table from the start, and there is no setter to run. */
  private buildDictionary(values: readonly unknown[]): object {
    const { keys } = this;
    const target: Fields = Object.create(null);
    for (let i = 0; i < keys.length; i++) target[keys[i]] = values[i];
    return Object.setPrototypeOf(target, Object.prototype);
  }
}

/** An object literal. Only quoted keys enter the code, and `__proto__` is computed so that it stays a key. */
function compile(keys: readonly Key[]): Builder | undefined {
  if (!canCompile) return undefined;
  const fields = keys.map((key, i) => `${key === '__proto__' ? '["__proto__"]' : JSON.stringify(key)}:v[${i}]`);
  try {
    return new Function('v', `return {${fields.join(',')}}`) as Builder;
  } catch (error) {
    // This is --disallow-code-generation-from-strings. Anything else is a full stack.
    canCompile = !(error instanceof EvalError);
    return undefined;
  }
}

/** Reads the `keys` of `format.ts`. `shapes` are those of this value so far. */
export function readLayout(input: Input, shapes: Layout[]): Layout {
  const number = input.count();
  if (number >= Keys.FirstShape) {
    check(number - Keys.FirstShape < shapes.length, 'a shape is unknown');
    return shapes[number - Keys.FirstShape];
  }
  if (number === Keys.Listed) return readListed(input);
  const json = input.borrowedString();
  const guess = recent[shapes.length & (RECENT - 1)];
  const layout = guess?.json === json ? guess : (known.get(json) ?? learn(copyOf(json)));
  recent[shapes.length & (RECENT - 1)] = layout;
  shapes.push(layout);
  return layout;
}

function readListed(input: Input): Layout {
  const keys: Key[] = [];
  for (let left = input.count(); left > 0; left--) keys.push(input.count());
  for (let left = input.count(); left > 0; left--) keys.push(input.borrowedString());
  return new Layout(keys);
}

export function parseStrings(json: string): string[] {
  const strings: unknown = JSON.parse(json);
  check(Array.isArray(strings) && strings.every((each) => typeof each === 'string'), 'a list of names is malformed');
  return strings;
}

function learn(json: string): Layout {
  const keys = parseStrings(json);
  check(keys.length <= MOST_SHAPE_KEYS, 'a shape has too many keys');
  const layout = new Layout(keys, json);
  cachedCharacters += json.length + 32;
  if (cachedCharacters > MOST_CACHED_CHARACTERS) {
    known.clear();
    recent.fill(undefined);
    cachedCharacters = 0;
  } else known.set(json, layout);
  return layout;
}
