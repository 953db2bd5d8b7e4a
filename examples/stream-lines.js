// Adds up one column of a CSV file of any size, for each value of another. Each thread reads its own parts of the file.
//   node stream-lines.js sales.csv region amount [--decimal=,] [--skip=2] [--encoding=windows-1252]
// It needs only lovage. It prints the value, the number of rows and the total, with tabs between them.
import { parseArgs } from 'node:util';
import { createApp } from 'lovage';
import { csv } from 'lovage/pipeline';

const USAGE =
  'Usage: node stream-lines.js <file> <group column> <number column> [--decimal=,] [--skip=n] [--encoding=e]';

const app = createApp();

// "1.234" and "1,234" mean different numbers in different countries, so they need --decimal.
const PLAIN = /^(?![+-]?[1-9]\d{0,2}\.\d{3}$)[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d\d?)?$/i;
const FORMATS = {
  '.': /^[+-]?(\d+|[1-9]\d{0,2}([,'’\s]\d{3})+)(\.\d+)?(e[+-]?\d\d?)?$/i,
  ',': /^[+-]?(\d+|[1-9]\d{0,2}([.'’\s]\d{3})+)(,\d+)?(e[+-]?\d\d?)?$/i,
};

// Amounts are added as whole numbers of a tiny unit, because floats would make 100.10 + 200.20 - 300.30 differ from 0.
const PLACES = 30;

function toUnits(text) {
  const [, whole, fraction = '', exponent = 0] = /^([+-]?\d*)(?:\.(\d*))?(?:e(.+))?$/i.exec(text);
  const zeros = PLACES - fraction.length + Number(exponent);
  if (zeros < 0) throw new Error(`${text} has more than ${PLACES} decimal places. Raise PLACES.`);
  return BigInt(whole + fraction + '0'.repeat(zeros));
}

function formatUnits(units) {
  const digits = String(units < 0 ? -units : units).padStart(PLACES + 1, '0');
  return `${units < 0 ? '-' : ''}${digits.slice(0, -PLACES)}.${digits.slice(-PLACES)}`.replace(/\.?0*$/, '');
}

function toAmount(text, decimal) {
  if (text === '') return 0n;
  if (!decimal && PLAIN.test(text)) return toUnits(text);
  if (FORMATS[decimal]?.test(text)) {
    return toUnits(text.replace(/[.,'’\s]/g, (mark) => (mark === decimal ? '.' : '')));
  }
  const flags = ['.', ','].filter((mark) => FORMATS[mark].test(text)).map((mark) => `"--decimal=${mark}"`);
  const cure = flags.length > 0 ? `Pass ${flags.join(' or ')}.` : 'Correct the cell, or extend toAmount().';
  throw new Error(`Cannot read ${JSON.stringify(text)} as a number. ${cure}`);
}

// A header such as " Region" matches "region" too.
function cell(row, column) {
  const matches = (name) => name.trim().toLowerCase() === column.toLowerCase();
  const name = Object.hasOwn(row, column) ? column : Object.keys(row).find(matches);
  if (name !== undefined) return row[name].trim();
  throw new Error(`There is no column "${column}". The columns are ${JSON.stringify(Object.keys(row))}.`);
}

// Each part of the file gets totals of its own, and the last function merges those of two parts.
const totalsBy = app.pipeline('totalsBy', (path, groupColumn, numberColumn, { decimal, skip, encoding }) =>
  csv(path, { skip, encoding }).reduceBy(
    (row) => cell(row, groupColumn).normalize() || '(blank)',
    () => ({ rows: 0, total: 0n }),
    (sum, row) => ({ rows: sum.rows + 1, total: sum.total + toAmount(cell(row, numberColumn), decimal) }),
    (a, b) => ({ rows: a.rows + b.rows, total: a.total + b.total }),
  ),
);

await app.main(async () => {
  try {
    const { positionals, values } = parseArgs({
      allowPositionals: true,
      options: { decimal: { type: 'string' }, skip: { type: 'string', default: '0' }, encoding: { type: 'string' } },
    });
    if (positionals.length !== 3 || !['.', ',', undefined].includes(values.decimal)) throw new Error(USAGE);

    const totals = await totalsBy.delay(...positionals, { ...values, skip: Number(values.skip) });
    if (totals.size === 0) throw new Error(`${positionals[0]} has no rows of data.`);
    for (const [group, { rows, total }] of totals) {
      console.log(`${group.replace(/[\t\r\n]+/g, ' ')}\t${rows}\t${formatUnits(total)}`);
    }
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
});
