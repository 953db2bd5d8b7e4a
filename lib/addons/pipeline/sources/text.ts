/** Sources whose items are the lines or rows of text files. */
import { checkOptions, is, type Rules, rule } from '../../../contracts/addons.js';
import { plainAt } from '../locate.js';
import { toPath } from '../paths.js';
import { Pipeline } from '../pipeline.js';
import { type AtLine, type Block, SKIP, type Source } from '../recipe.js';
import { csvFormat } from '../text/csv-format.js';
import { BadRow, DELIMITERS } from '../text/csv-parser.js';
import { anEncoding } from '../text/encoding.js';
import { type Format, lineFormat } from '../text/format.js';
import { surveyFiles, type TextLayout, TextReader } from '../text/reader.js';
import { type Files, listings } from './files.js';

/**
 * The files that `lines()`, `jsonLines()` or `csv()` reads: a path, a list of paths, or `files()`.
 *
 * - Lines may end in LF or CRLF, in any mix, or all in CR. A line or row may be up to 128 MiB long.
 * - Standard input, pipes and special files are refused. What is appended to a file after the call has begun is not
 *   read.
 * - A file whose name ends in `.gz` is unpacked as it is read.
 * - A `.gz` file cannot be cut into parts, and nor can a file in UTF-16 or another multi-byte encoding apart from
 *   UTF-8. One thread reads all of such a file, and progress counts it only when it is done. Several are read in
 *   parallel.
 * - Under `for await`, such files above about 1 MiB on disk are read one after another, with no retries. So is a part
 *   that ends in a line of over 1 MiB. The items of a smaller `.gz` file are all in memory at once.
 * @example lines(['monday.log', 'tuesday.log.gz'])
 */
export type TextInput = string | URL | readonly (string | URL)[] | Files;

/**
 * Options of `lines()`.
 * @example lines('old.txt', { encoding: 'windows-1252' })
 */
export interface TextOptions {
  /**
   * The files' encoding: any that `TextDecoder` knows. Default: `'utf-8'`.
   *
   * A byte-order mark overrides it. Bytes that are not valid in the encoding are an error.
   */
  encoding?: string | undefined;
}

/**
 * Options of `jsonLines()`.
 * @example jsonLines(path, { onError: (error, text, at) => console.warn(`${at.file}:${at.line} skipped`) })
 */
export interface ParserOptions<Item> extends TextOptions {
  /**
   * Called with `(error, text, at)` for a row that cannot be parsed. Return an item to use in its place, or nothing to
   * skip the row. Default: the pipeline fails.
   */
  // biome-ignore lint/suspicious/noConfusingVoidType: a handler with no `return` gives void
  onError?: ((error: Error, text: string, at: AtLine) => Item | void | PromiseLike<Item | void>) | undefined;
}

/**
 * Options of `csv()`.
 * @example csv('export.csv', { skip: 2, delimiter: ';' })
 */
export interface CsvOptions<Item> extends ParserOptions<Item> {
  /** What separates the fields. Default: the delimiter in the header, or in Excel's `sep=` line. */
  delimiter?: ',' | ';' | '\t' | undefined;
  /**
   * How many lines come before the header, such as a title. Default: `0`.
   *
   * A title that you do not skip is an error, unless it has as many fields as the rows. Then it is taken for the
   * header.
   */
  skip?: number | undefined;
}

const textRules: Rules<TextOptions> = { encoding: anEncoding };
const parserRules: Rules<ParserOptions<unknown>> = { ...textRules, onError: is.function };
const csvRules: Rules<CsvOptions<unknown>> = {
  ...parserRules,
  delimiter: rule("',', ';' or '\\t'", (value) => DELIMITERS.includes(value as string)),
  skip: is.whole(0),
};

/**
 * Reads the lines of text files, without their line ends. Empty lines are included.
 * @example lines('server.log').filter((line) => line.includes('ERROR')).count()
 */
export function lines(input: TextInput, options: TextOptions = {}): Pipeline<string, AtLine> {
  checkOptions('lines', options, textRules);
  return new Pipeline(textSource('lines', input, options, lineFormat));
}

/**
 * Reads files with one JSON value on each line. Empty lines are skipped. The values are not checked against `Item`.
 * @example jsonLines<Hit>('hits.jsonl').countBy((hit) => hit.url)
 */
export function jsonLines<Item = unknown>(
  input: TextInput,
  options: ParserOptions<NoInfer<Item>> = {},
): Pipeline<Item, AtLine> {
  checkOptions('jsonLines', options, parserRules);
  const parse: Source['parse'] = (raw, block, offset) => {
    const text = raw as string;
    if (text === '') return SKIP;
    try {
      return JSON.parse(text);
    } catch (error) {
      return text.trim() === '' ? SKIP : recover(options, error as Error, text, block, offset);
    }
  };
  return new Pipeline(textSource('jsonLines', input, options, lineFormat, parse));
}

/**
 * Reads the rows of CSV files, as objects of strings that are keyed by each file's header. Empty rows are skipped. The
 * rows are not checked against `Row`.
 *
 * - A quoted field may hold line ends, and an unquoted field may hold a quote.
 * - A row with too few or too many fields is an error, which `onError` can handle.
 * - A column with no name gets one such as `column 3`, in the rows that have something in it.
 * - The header must end within the file's first MiB.
 * @example csv<{ city: string; amount: string }>('sales.csv').sum((row) => Number(row.amount))
 */
export function csv<Row extends { [Column in keyof Row]: string | undefined } = Record<string, string>>(
  input: TextInput,
  options: CsvOptions<NoInfer<Row>> = {},
): Pipeline<Row, AtLine> {
  checkOptions('csv', options, csvRules);
  const parse: Source['parse'] = (row, block, offset) =>
    row instanceof BadRow ? recover(options, new SyntaxError(row.problem), row.text, block, offset) : row;
  return new Pipeline(textSource('csv', input, options, csvFormat(options.delimiter, options.skip ?? 0), parse));
}

async function recover(
  { onError }: ParserOptions<unknown>,
  error: Error,
  text: string,
  block: Block,
  offset: number,
): Promise<unknown> {
  if (onError === undefined) throw error;
  const at = block.at(offset);
  const item = await onError(error, text, plainAt(at) as AtLine);
  return item === undefined ? SKIP : item;
}

function textSource(
  where: string,
  input: TextInput,
  { encoding }: TextOptions,
  format: Format,
  parse?: Source['parse'],
): Source<TextLayout> {
  let paths = listings.get(input as object);
  if (paths === undefined) {
    const given = (Array.isArray(input) ? input : [input]).map((path) => toPath(where, path));
    paths = () => given;
  }
  const list = paths;
  return {
    kind: 'text',
    survey: () => surveyFiles(list()),
    open: (layout) => new TextReader(layout, format, encoding),
    paths,
    parse,
  };
}
