import { checkOptions, is, type Rules, rule, show, types, UsageError } from '../../../contracts/addons.js';
import { toPath } from '../paths.js';
import type { Ending } from '../recipe.js';
import { parseCsv } from '../text/csv-parser.js';
import { Lines, linesCollector, type Written } from './lines.js';
import { OutputFile } from './output-file.js';

/**
 * Options of `toCsv()`.
 * @example rows.toCsv('report.csv', { columns: ['name', 'total'], formulas: true })
 */
export interface CsvOutputOptions {
  /**
   * The fields to write. A field that an item lacks is left empty. Default: the first item's fields.
   *
   * Without this option, an item with other fields is an error, which shows the fields but not always the item's place.
   */
  columns?: readonly string[] | undefined;
  /**
   * Lets a spreadsheet run text that begins with `=`, `+`, `-` or `@` as a formula. Default: `false`, which puts `'` in
   * front of such text.
   */
  formulas?: boolean | undefined;
}

const rules: Rules<CsvOutputOptions> = {
  columns: rule('a list of names', (value) => Array.isArray(value) && value.length > 0 && value.every(is.name.test)),
  formulas: is.boolean,
};

const FORMULA = /^\s*[=+\-@]|^[\t\r]/;
const NUMBER = /^\s*[+-]?[\d.,]+(e[+-]?\d+)?$/i;
/** A spreadsheet may divide by semicolons or tabs, where a formula could otherwise begin a cell. */
const NEEDS_QUOTES = /[",;\t\r\n]/;

interface Table {
  /** Those of the part's first item, unless the user has named them. */
  columns: readonly string[] | undefined;
  readonly lines: Lines;
}

type WrittenTable = Written & Pick<Table, 'columns'>;

export function toCsv(target: unknown, options: CsvOutputOptions = {}): Ending<Table, WrittenTable> {
  const path = toPath('toCsv', target);
  checkOptions('toCsv', options, rules);
  const rowOf = (values: readonly unknown[]): string => joined(values.map((value) => textOf(value, options.formulas)));
  return {
    writes: path,
    start: (folder) => ({ columns: options.columns, lines: new Lines(folder) }),
    add(table, item) {
      if (typeof item !== 'object' || item === null || Array.isArray(item))
        throw new UsageError(`toCsv: the item is ${show(item)}. Map it to an object, whose keys name the columns.`);
      table.columns ??= Object.keys(item);
      if (options.columns === undefined) checkColumns(Object.keys(item), table.columns);
      table.lines.add(rowOf(table.columns.map((column) => (item as Record<string, unknown>)[column])));
    },
    seal: ({ columns, lines }) => ({ columns, ...lines.seal() }),
    collect() {
      const file = new OutputFile('toCsv', path);
      let header = options.columns;
      if (header !== undefined) file.write(`${rowOf(header)}\n`);
      return linesCollector(file, (piece, { columns }) => {
        if (columns === undefined) return piece;
        if (header === undefined) file.write(`${rowOf(columns)}\n`);
        header ??= columns;
        return inOrder(header, columns, piece);
      });
    },
  };
}

function textOf(value: unknown, allowsFormulas: boolean | undefined): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'object')
    return types.isDate(value) ? value.toISOString() : textOf(JSON.stringify(value), allowsFormulas);
  if (typeof value !== 'string') return String(value);
  return allowsFormulas || !FORMULA.test(value) || NUMBER.test(value) ? value : `'${value}`;
}

/** A row of empty cells gets one pair of quotes, since readers skip a row with no text at all. */
function joined(cells: readonly string[]): string {
  const row = cells.map((cell) => (NEEDS_QUOTES.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(',');
  return row.length < cells.length ? `""${row}` : row;
}

function checkColumns(keys: readonly string[], columns: readonly string[]): void {
  if (keys.length === columns.length && keys.every((key, i) => key === columns[i] || columns.includes(key))) return;
  throw new UsageError(
    `toCsv: one item has the fields ${show(columns)}, and another has ${show(keys)}. List those to write as the option "columns".`,
  );
}

/** A part does not know the file's first item, so it may have written the same columns in another order. */
function inOrder(header: readonly string[], columns: readonly string[], bytes: Buffer): Buffer | string {
  checkColumns(columns, header);
  if (columns.every((column, i) => column === header[i])) return bytes;
  const sources = header.map((column) => columns.indexOf(column));
  const { items } = parseCsv(bytes.toString(), true, ',', '\n', (fields) => sources.map((i) => fields[i]));
  return items.map((cells) => `${joined(cells as string[])}\n`).join('');
}
