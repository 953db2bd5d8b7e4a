/** Validators quote what they refuse. This keeps what a message says of the rule, and takes out the data. */
import { types } from '../util/builtins.js';

const MASK = '***';
/** How zod, valibot and arktype introduce the value they got. It may be unescaped, so all that follows is removed. */
const RECEIVED_CLAUSE = /[,:]? (?:but )?received\b.*| \(was\b.*/is;
/** Quoted text and numbers in brackets. This catches data that a transform changed, which is not in the argument. */
const QUOTED = /".*"|(?<=\()-?\d[^)]*/gs;

/** Each message without the keys and values of `argument`. */
export function maskedMessages(messages: readonly string[], argument: unknown): string[] {
  const rules = messages.map((message) => message.replace(RECEIVED_CLAUSE, '').replace(QUOTED, MASK));
  const all = rules.join('\n').toLowerCase();
  const found = [...textsIn(argument)].filter((text) => text !== '' && all.includes(text.toLowerCase()));
  if (found.length === 0) return rules;
  const choices = found.sort((a, b) => b.length - a.length).map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
  // Whole words only, or a short value would blot out letters everywhere, and so show which it has.
  const quotes = new RegExp(`(?<![a-z\\d])(?:${choices.join('|')})(?![a-z\\d])`, 'gi');
  return rules.map((rule) => rule.replace(quotes, MASK));
}

function textsIn(argument: unknown): Set<string> {
  const texts = new Set<string>();
  const values = new Set([argument]);
  for (const value of values) {
    if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint')
      texts.add(String(value).trim());
    else if (Array.isArray(value) || types.isSet(value) || types.isMap(value))
      for (const item of value as Iterable<unknown>) values.add(item);
    else if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value))
      for (const entry of Object.entries(value)) values.add(entry);
  }
  return texts;
}
