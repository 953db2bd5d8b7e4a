/**
 * Writes a value as a text that only equal values have. The codec's encoding will not do, since it follows the order
 * of keys and the sharing of parts. Stored keys are made from these texts, so changing one loses users' results.
 */
import { digest } from './digest.js';
import { onceForLongStrings } from './long-strings.js';

/** An object is a text, or a label and the values that it holds. */
export type Description = string | { readonly label: string; readonly parts: readonly unknown[] };
export type Describe = (value: object | symbol) => Description;

/** A longer text gives way to its digest, so a part that is met many times costs little each time. */
const LONGEST_TEXT = 256;
const LONGEST_UNFOLDED = 2 ** 16;

interface Frame {
  readonly value: unknown;
  readonly number: number;
  readonly parts: readonly unknown[];
  taken: number;
  text: string;
  /** It holds a reference to something that was entered before it, so its text depends on where it stands. */
  lowestReference: number;
}

const digestOfString = onceForLongStrings((text) => `$${digest(Buffer.from(text, 'utf16le'))}`);

function primitiveText(value: unknown): string | undefined {
  switch (typeof value) {
    case 'string':
      return value.length > LONGEST_TEXT ? digestOfString(value) : JSON.stringify(value);
    case 'number':
      return Object.is(value, -0) ? '-0' : String(value);
    case 'bigint':
      return `${value.toString(16)}n`;
    case 'boolean':
    case 'undefined':
      return String(value);
    default:
      return value === null ? 'null' : undefined;
  }
}

const shortened = (text: string): string => (text.length > LONGEST_TEXT ? `#${digest(text)}` : text);

/**
 * A part that is met twice is written twice, as two equal parts would be. Only within a cycle is it a reference, to
 * the number that it got when it was entered. The walk keeps its own stack, so depth is no limit.
 */
export function contentOf(root: unknown, describe: Describe): string {
  const plain = primitiveText(root);
  if (plain !== undefined) return plain;
  const known = new Map<unknown, string | number>();
  const numbered: unknown[] = [];
  const stack: Frame[] = [];
  let frame: Frame = { value: undefined, number: -1, parts: [root], taken: 0, text: '', lowestReference: Infinity };
  for (;;) {
    let text: string | undefined;
    if (frame.taken < frame.parts.length) {
      const value = frame.parts[frame.taken++];
      const met = primitiveText(value) ?? known.get(value);
      if (typeof met === 'number') {
        frame.lowestReference = Math.min(frame.lowestReference, met);
        text = `^${numbered.length - met}`;
      } else text = met;
      if (text === undefined) {
        const description = describe(value as object);
        if (typeof description !== 'string') {
          const number = numbered.push(value) - 1;
          known.set(value, number);
          stack.push(frame);
          const { label, parts } = description;
          frame = { value, number, parts, taken: 0, text: `${label}(`, lowestReference: Infinity };
          continue;
        }
        text = shortened(description);
        known.set(value, text);
      }
    } else {
      const { value, number, lowestReference } = frame;
      text = shortened(`${frame.text})`);
      if (lowestReference >= number) {
        // The other members of its cycle are known from now on by their places in it.
        while (numbered.length > number) known.set(numbered.pop(), shortened(`@${numbered.length - number}:${text}`));
        known.set(value, text);
      }
      frame = stack.pop() as Frame;
      frame.lowestReference = Math.min(frame.lowestReference, lowestReference);
    }
    if (stack.length === 0) return text;
    frame.text = `${frame.text.length > LONGEST_UNFOLDED ? `&${digest(frame.text)}` : frame.text}${text},`;
  }
}
