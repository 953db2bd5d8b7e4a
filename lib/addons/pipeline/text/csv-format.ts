/** Reads the header of a CSV file, which gives its delimiter and its columns. */
import { show, UsageError } from '../../../contracts/addons.js';
import { BadRow, DELIMITERS, type MakeItem, parseCsv, rowEndFinder } from './csv-parser.js';
import { decoderOf, notInEncoding } from './encoding.js';
import { afterLines, CR, type Format, type Head, LF, type Rows } from './format.js';

/** How many rows, with the header, are looked at to tell the delimiter, or a title from a header. */
const SAMPLE_ROWS = 8;
const TITLE_CURE = 'If a title stands above the header, give the number of its lines as the option "skip".';

/** The first line end outside quotes is a lone CR. Quoted fields of such a file may still hold LF. */
const ENDS_IN_CR = /^[^"\r\n]*(?:"[^"]*"[^"\r\n]*)*\r(?!\r*\n)/;

/** The first rows of a file, as one delimiter divides them. */
interface Reading {
  readonly delimiter: string;
  readonly rows: readonly (readonly string[] | BadRow)[];
  /** With the empty lines above the header. */
  readonly headerLines: number;
}

export function csvFormat(given: string | undefined, skip: number): Format {
  return (head) => {
    const newlineByte = ENDS_IN_CR.test(head.bytes.toString('latin1')) ? CR : LF;
    const newline = String.fromCharCode(newlineByte);
    const decode = (bytes: Buffer): string => new TextDecoder(head.encoding).decode(bytes, { stream: true });
    let text = decode(head.bytes.subarray(afterLines(head.bytes, newlineByte, skip)));
    if (!head.isWhole) text = text.slice(0, text.lastIndexOf(newline) + 1);
    // Excel's way of naming the delimiter.
    const [declaration = '', declared] = /^sep=([,;\t])(\r?\n|\r)/.exec(text) ?? [];
    const read = (delimiter: string): Reading => {
      const parse = (most: number): Rows =>
        parseCsv(
          text.slice(declaration.length),
          head.isWhole,
          delimiter,
          newline,
          (fields, count) => fields.slice(0, count),
          most,
        );
      return { delimiter, rows: parse(SAMPLE_ROWS).items as Reading['rows'], headerLines: parse(1).lineCount };
    };
    const chosen = given ?? declared;
    const {
      delimiter,
      rows,
      headerLines: ownLines,
    } = chosen === undefined ? choose(DELIMITERS.map(read)) : read(chosen);
    const headerLines = skip + (declared === undefined ? 0 : 1) + ownLines;
    checkHeaderBytes(head, newlineByte, headerLines, rows.length > 0);
    const makeItem = itemMaker(columnsOf(rows[0] ?? []));
    return {
      newline: newlineByte,
      headerLines,
      parse: (lines, isLast) => parseCsv(lines, isLast, delimiter, newline, makeItem),
      findEnd: (isQuoted) => rowEndFinder(delimiter.charCodeAt(0), newlineByte, isQuoted),
    };
  };
}

function checkHeaderBytes(
  { bytes, isWhole, encoding }: Head,
  newline: number,
  headerLines: number,
  hasHeader: boolean,
): void {
  if (!hasHeader && !isWhole)
    throw new UsageError('The CSV header does not end within the first MiB of the file. Is a quote left open?');
  try {
    decoderOf(encoding)(bytes.subarray(0, afterLines(bytes, newline, headerLines)));
  } catch {
    throw notInEncoding(encoding);
  }
}

function widthOf(row: readonly string[] | BadRow | undefined): number {
  return Array.isArray(row) ? row.length : 0;
}

/** The delimiter is the one that divides the header. Where several do, the rows below must single one out. */
function choose(readings: readonly Reading[]): Reading {
  const dividing = readings.filter(({ rows }) => widthOf(rows[0]) > 1);
  if (dividing.length === 1) return dividing[0];
  if (dividing.length === 0) {
    const hasTable = ({ rows }: Reading): boolean => rows.length > 1 && rows.slice(-2).some((row) => widthOf(row) > 1);
    const table = readings.find(hasTable);
    if (table === undefined) return readings[0];
    throw new UsageError(
      `The first row has one field, and rows below it are divided by ${show(table.delimiter)}. ${TITLE_CURE} ` +
        'If the file has one column, give the option "delimiter" a character that its text lacks.',
    );
  }
  const even = dividing.filter(({ rows }) => rows.every((row) => widthOf(row) === widthOf(rows[0])));
  if (even.length === 1) return even[0];
  const candidates = dividing.map(({ delimiter }) => show(delimiter)).join(' or ');
  throw new UsageError(
    `The header could be divided by ${candidates}. Choose with the option "delimiter". ${TITLE_CURE}`,
  );
}

function columnsOf(header: readonly string[] | BadRow): readonly string[] {
  if (header instanceof BadRow) throw new SyntaxError(`The CSV header cannot be read. ${header.problem} ${TITLE_CURE}`);
  const names = header.filter((name) => name !== '');
  if (header.length > 1 && names.length === 1 && header[0] !== '')
    throw new UsageError(
      `The first row has only the text ${show(names[0])}, and no name for its other columns. ${TITLE_CURE}`,
    );
  if (new Set(names).size === names.length) return header;
  const repeated = names.find((name, i) => names.indexOf(name) !== i);
  throw new UsageError(
    `The CSV header has the column ${show(repeated)} twice. Give each column its own name. ${TITLE_CURE}`,
  );
}

/** A column with no name is `column 3` or the like, and only in the rows that have something in it. */
function itemMaker(columns: readonly string[]): MakeItem {
  // An object literal is several times faster than adding fields one by one. A computed key keeps `__proto__` a field.
  const keyOf = (name: string): string => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name));
  const entries = columns.map((name, i) =>
    name === '' ? `...(fields[${i}] && { "column ${i + 1}": fields[${i}] })` : `${keyOf(name)}: fields[${i}]`,
  );
  const toObject = new Function('fields', `return { ${entries.join(', ')} };`) as (fields: readonly string[]) => object;
  return (fields, count) =>
    count === columns.length
      ? toObject(fields)
      : `This row has ${count} ${count === 1 ? 'field' : 'fields'}, and the header has ${columns.length}. ` +
        `To skip or mend such rows, give the option "onError". ${TITLE_CURE}`;
}
