/**
 * CSV by RFC 4180, with LF or CRLF in any mix. A quote opens a field only at the field's start, so `5" nail` is text.
 * It is Lovage's own because the fast parsers misread bad rows in silence, and the strict one is nine times slower.
 */
import { CR, type EndFinder, type Rows } from './format.js';

export const DELIMITERS = [',', ';', '\t'];
const QUOTE = 34;

/** Stands in the place of a row that cannot be read. */
export class BadRow {
  constructor(
    readonly problem: string,
    readonly text: string,
  ) {}
}

/** Gives the item for a row's fields, or as a string what is wrong with them. `fields` is used again. */
export type MakeItem = (fields: readonly string[], count: number) => object | string;

/** Rows whose fields are all bare and empty are skipped. It stops after `most` items. */
export function parseCsv(
  text: string,
  isLast: boolean,
  delimiter: string,
  newline: string,
  makeItem: MakeItem,
  most = Infinity,
): Rows {
  const items: unknown[] = [];
  const lines: number[] = [];
  const fields: string[] = [];
  const next = (wanted: string, from: number): number => {
    const found = text.indexOf(wanted, from);
    return found < 0 ? text.length : found;
  };
  let line = 0;
  let position = 0;
  let nextDelimiter = -1;
  while (position < text.length && items.length < most) {
    const rowStart = position;
    const rowLine = line;
    let lineEnd = next(newline, position);
    let count = 0;
    let isEmpty = true;
    let problem: string | undefined;
    for (let end = -1; end < lineEnd; position = end + 1) {
      let quoted: string | undefined;
      if (position < lineEnd && text.charCodeAt(position) === QUOTE) {
        let close = next('"', position + 1);
        let hasEscapes = false;
        for (; close + 1 < text.length && text.charCodeAt(close + 1) === QUOTE; hasEscapes = true)
          close = next('"', close + 2);
        if (close === text.length) {
          if (!isLast) return { items, lines, lineCount: rowLine, isOpen: true };
          problem = 'A quoted field of this row is never closed.';
        }
        quoted = text.slice(position + 1, close);
        if (hasEscapes) quoted = quoted.replaceAll('""', '"');
        for (; lineEnd < close; line++) lineEnd = next(newline, lineEnd + 1);
        position = close + 1;
      }
      if (nextDelimiter < position) nextDelimiter = next(delimiter, position);
      end = Math.min(nextDelimiter, lineEnd);
      let textEnd = end;
      // Python's csv module writes two CRs on Windows, unless it is told not to.
      if (end === lineEnd) while (textEnd > position && text.charCodeAt(textEnd - 1) === CR) textEnd--;
      if (quoted !== undefined && textEnd > position)
        problem ??= 'Text follows a closing quote. Write a quote inside a quoted field as "".';
      isEmpty &&= quoted === undefined && textEnd === position;
      fields[count++] = quoted ?? text.slice(position, textEnd);
    }
    line++;
    if (isEmpty) continue;
    const item = problem ?? makeItem(fields, count);
    if (typeof item === 'string' && text.slice(rowStart, lineEnd).trim() === '') continue;
    items.push(typeof item === 'string' ? new BadRow(item, text.slice(rowStart, lineEnd).replace(/\r+$/, '')) : item);
    lines.push(rowLine);
  }
  return { items, lines, lineCount: line, isOpen: false };
}

/** Finds the ends of rows just where `parseCsv` would. It goes from quote to quote, and makes no fields. */
export function rowEndFinder(delimiter: number, newline: number, beginsQuoted: boolean): EndFinder {
  let isQuoted = beginsQuoted;
  /** A quote at the start of the next chunk would open a field, or go on with one as the second of a pair. */
  let opensNext = true;
  return (bytes, least) => {
    // A string is searched several times faster than a Buffer, where the matches are close together.
    const text = bytes.includes(QUOTE) ? bytes.toString('latin1') : '';
    let afterClose = opensNext ? 0 : -1;
    const opensAt = (offset: number): boolean =>
      offset === afterClose || bytes[offset - 1] === delimiter || bytes[offset - 1] === newline;
    let lineEnd = least < bytes.length ? bytes.indexOf(newline, Math.max(least, 0)) : -1;
    for (let quote = text.indexOf('"'); quote >= 0; quote = text.indexOf('"', quote + 1)) {
      if (lineEnd >= 0 && lineEnd < quote) {
        if (!isQuoted) break;
        lineEnd = bytes.indexOf(newline, quote);
      }
      if (isQuoted) afterClose = quote + 1;
      isQuoted = !isQuoted && opensAt(quote);
    }
    opensNext = opensAt(bytes.length);
    return lineEnd >= 0 && !isQuoted ? lineEnd + 1 : -1;
  };
}
