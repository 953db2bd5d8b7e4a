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
 * One file or several, which are read in turn. A name that ends in `.gz` is unpacked as it is read.
 * @example lines(['monday.log', 'tuesday.log.gz'])
 */
export type TextInput = string | URL | readonly (string | URL)[] | Files;

/**
 * Options of `lines()`.
 * @example lines('old.txt', { encoding: 'windows-1252' })
 */
export interface TextOptions {
  /** Any that `TextDecoder` knows. A byte-order mark overrules it. Default: `'utf-8'`. */
  encoding?: string | undefined;
}

/**
 * Options of `jsonLines()`.
 * @example jsonLines(path, { onError: (error, text, at) => console.warn(`${at.file}:${at.line} skipped`) })
 */
export interface ParserOptions<Item> extends TextOptions {
  /** Gets a row that cannot be parsed. It gives an item for its place, or nothing to skip it. Default: fail. */
  // biome-ignore lint/suspicious/noConfusingVoidType: a handler with no `return` gives void
  onError?: ((error: Error, text: string, at: AtLine) => Item | void | PromiseLike<Item | void>) | undefined;
}

/**
 * Options of `csv()`.
 * @example csv('export.csv', { skip: 2, delimiter: ';' })
 */
export interface CsvOptions<Item> extends ParserOptions<Item> {
  /** Default: the one that the header has. */
  delimiter?: ',' | ';' | '\t' | undefined;
  /** How many lines stand above the header, such as a title. Default: `0`. */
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
 * The lines of text files, without their line ends. Empty lines count.
 * @example lines('server.log').filter((line) => line.includes('ERROR')).count()
 */
export function lines(input: TextInput, options: TextOptions = {}): Pipeline<string, AtLine> {
  checkOptions('lines', options, textRules);
  return new Pipeline(textSource('lines', input, options, lineFormat));
}

/**
 * The value of each line of JSON. Empty lines are skipped. `Item` is taken on trust.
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
 * The rows of CSV files, as objects of strings by each file's header. Empty rows are skipped. `Row` is taken on trust.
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
