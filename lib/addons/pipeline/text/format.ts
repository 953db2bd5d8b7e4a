/** How the text of a file is divided into items. */

export const LF = 10;
export const CR = 13;

/** What a format needs to know of a file before it reads any part of it. */
export interface Head {
  /** The file's first bytes, after any byte-order mark. */
  readonly bytes: Buffer;
  /** There are no more. */
  readonly isWhole: boolean;
  readonly encoding: string;
}

/** The items in a run of whole lines. */
export interface Rows {
  readonly items: readonly unknown[];
  /** The line of the run on which each item begins, from 0. Missing if each line is an item. */
  readonly lines: readonly number[] | undefined;
  /** How many lines were used up. */
  readonly lineCount: number;
  /** The lines after those begin an item that needs more text. */
  readonly isOpen: boolean;
}

export interface Parser {
  /** The byte that ends the file's lines. */
  readonly newline: number;
  /** How many lines at the top of the file hold no items. */
  readonly headerLines: number;
  /** `text` ends with a line end, unless it `isLast`. */
  parse(text: string, isLast: boolean): Rows;
  /** Missing if an item ends with its line. Otherwise it starts a search, at the beginning of a line. */
  readonly findEnd?: (isQuoted: boolean) => EndFinder;
}

/** Is given the following bytes in turn. It gives the offset after the first item that ends at or after `least`, or -1. */
export type EndFinder = (bytes: Buffer, least: number) => number;

export type Format = (head: Head) => Parser;

/** A lone CR ends lines only in a file that has no LF, since a log may hold the redrawn lines of a progress bar. */
export const lineFormat: Format = ({ bytes, isWhole }) =>
  lineParser(bytes.includes(LF) || !bytes.subarray(0, isWhole ? undefined : -1).includes(CR) ? LF : CR);

const lineParser = (newline: number): Parser => ({
  newline,
  headerLines: 0,
  parse(text) {
    const items = text.split(String.fromCharCode(newline));
    if (items.at(-1) === '') items.pop();
    if (text.includes('\r')) {
      for (let i = 0; i < items.length; i++) if (items[i].endsWith('\r')) items[i] = items[i].slice(0, -1);
    }
    return { items, lines: undefined, lineCount: items.length, isOpen: false };
  },
});

/** The offset after `count` lines, or the end. */
export function afterLines(bytes: Buffer, newline: number, count: number): number {
  let offset = 0;
  for (let line = 0; line < count && offset < bytes.length; line++)
    offset = bytes.indexOf(newline, offset) + 1 || bytes.length;
  return offset;
}
