import { Keys, MOST_SHAPE_KEYS } from './format.js';
import { check, copyOf, type Input } from './input.js';
import { type Key, Layout } from './layout.js';

const MOST_CACHED_CHARACTERS = 512 * 1024;
/** This many of a value's shapes are remembered for the next value. */
const REMEMBERED = 16;

const known = new Map<string, Layout>();
let cachedCharacters = 0;

/** Reads the `keys` of `format.ts`. */
export class ShapeReader {
  /** This value's shapes, then the previous value's. Values are often alike, and comparing beats a look-up. */
  private readonly shapes: Layout[] = [];
  private count = 0;

  constructor(private readonly input: Input) {}

  read(): Layout {
    const number = this.input.count();
    if (number < Keys.FirstShape) return number === Keys.Listed ? this.readListed() : this.readShape();
    check(number - Keys.FirstShape < this.count, 'a shape is unknown');
    return this.shapes[number - Keys.FirstShape];
  }

  /** Ends a value. The next one knows none of its shapes. */
  reset(): void {
    this.count = 0;
    if (this.shapes.length > REMEMBERED) this.shapes.length = REMEMBERED;
  }

  private readShape(): Layout {
    const { input, shapes } = this;
    const number = this.count++;
    if (number === shapes.length || !input.skipsString(shapes[number].json as string)) {
      const json = input.borrowedString();
      shapes[number] = known.get(json) ?? learn(copyOf(json));
    }
    return shapes[number];
  }

  private readListed(): Layout {
    const { input } = this;
    const keys: Key[] = [];
    for (let left = input.count(); left > 0; left--) keys.push(input.count());
    for (let left = input.count(); left > 0; left--) keys.push(input.borrowedString());
    return new Layout(keys);
  }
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
    cachedCharacters = 0;
  } else known.set(json, layout);
  return layout;
}
