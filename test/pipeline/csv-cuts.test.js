// The public API chooses its own cuts, so these tests bundle the reader to try every one.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { parse } from 'csv-parse/sync';
import { buildSync } from 'esbuild';
import fc from 'fast-check';
import { temporaryFolders } from '../examples/helpers.js';
import { collect } from '../helpers/apps.js';

const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 5 });
const quoted = textOf('a', ',', '\n', '\r\n', '""', '\nx,y\n', 'é').map((text) => `"${text}"`);
const bare = textOf('b', '"', ' ', 'é').map((text) => `5${text}`);
const field = fc.oneof(quoted, bare);
const row = fc.tuple(field, fc.oneof(field, fc.constant('')), fc.constantFrom('\n', '\r\n', '\n\n'));
const wellFormed = fc.array(row, { maxLength: 5 }).map((rows) => rows.map(([a, b, end]) => `${a},${b}${end}`).join(''));
const anything = fc.string({ unit: fc.constantFrom('a', ',', '"', '\n', '\r'), maxLength: 25, size: 'max' });

describe('CSV that is cut at every byte', () => {
  const folderOf = temporaryFolders();
  /** The rows of the whole text, which must also be those of its two parts at each cut. */
  let rowsOf;

  beforeEach(async () => {
    const folder = folderOf();
    const outfile = join(folder, 'reader.mjs');
    const resolveDir = fileURLToPath(new URL('../../lib/addons/pipeline/text', import.meta.url));
    const contents = "export * from './reader.ts'; export * from './csv-format.ts'; export * from './csv-parser.ts';";
    buildSync({ stdin: { contents, resolveDir }, outfile, bundle: true, format: 'esm', platform: 'node' });
    const { TextReader, surveyFiles, csvFormat, rowEndFinder } = await import(pathToFileURL(outfile));
    const path = join(folder, 'data.csv');
    rowsOf = async (text) => {
      writeFileSync(path, text);
      const layout = surveyFiles([path]);
      const reader = new TextReader(layout, csvFormat(',', 0), undefined);
      const between = async (from, to) =>
        (await collect(reader.blocks(from, to))).flatMap((blocks) => [...blocks]).flatMap(({ items }) => items);
      const whole = await between(0, layout.size);
      // The loop also visits the cuts that it adds, and so searches from each.
      const cuts = new Set([0]);
      for (const from of cuts)
        for (let wanted = from + 1; wanted < layout.size; wanted++) cuts.add(reader.cut(from, wanted));
      for (const cut of cuts)
        expect([...(await between(0, cut)), ...(await between(cut, layout.size))]).to.deep.equal(whole);
      // A large file is searched chunk by chunk, and a chunk may end anywhere.
      const bytes = Buffer.from(text);
      for (let least = 0; least < bytes.length; least++) {
        const findEnd = rowEndFinder(0x2c, 0x0a, false);
        const last = bytes.findIndex((_, at) => findEnd(bytes.subarray(at, at + 1), least - at) >= 0);
        expect(last + 1 || -1).to.equal(rowEndFinder(0x2c, 0x0a, false)(bytes, least));
      }
      return whole;
    };
  });

  it('has the rows that csv-parse finds', async () => {
    const options = { columns: true, relax_quotes: true, skip_empty_lines: true, record_delimiter: ['\r\n', '\n'] };
    const check = async (rows) => {
      expect(await rowsOf(`x,y\n${rows}`)).to.deep.equal(parse(`x,y\n${rows}`, options));
    };
    await fc.assert(fc.asyncProperty(wellFormed, check), { seed: 1, numRuns: 300 });
  });

  it('has the same good and bad rows, however damaged it is', async () => {
    await fc.assert(
      fc.asyncProperty(anything, async (rows) => void (await rowsOf(`x,y\n${rows}`))),
      { seed: 2, numRuns: 500 },
    );
  });
});
