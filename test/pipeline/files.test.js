import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { temporaryFolders } from '../examples/helpers.js';
import { collect, failureOf, range } from '../helpers/apps.js';
import { everywhere } from './start.js';

const CLEAN = 'item,price\n5" nail,€1\n"a, ""b""",2\ncafé,\n';
const ROWS = [
  { item: '5" nail', price: '€1' },
  { item: 'a, "b"', price: '2' },
  { item: 'café', price: '' },
];
const utf16 = (text) => Buffer.from(text, 'utf16le');
const cp1252 = Buffer.from(CLEAN.replace('€', '\x80'), 'latin1');
const dividedBy = (delimiter) => CLEAN.replace(/,(?! )/g, delimiter);

const SAVED = {
  CRLF: [CLEAN.replaceAll('\n', '\r\n')],
  'CR alone': [CLEAN.replaceAll('\n', '\r')],
  'CR CR LF': [CLEAN.replaceAll('\n', '\r\r\n')],
  'a row of spaces': [`${CLEAN}  \n`],
  'a byte-order mark': [`\ufeff${CLEAN}`],
  'UTF-16': [utf16(`\ufeff${CLEAN}`)],
  'big-endian UTF-16': [utf16(`\ufeff${CLEAN}`).swap16()],
  cp1252: [cp1252, { encoding: 'cp1252' }],
  'no last line end': [CLEAN.trimEnd()],
  'empty rows': [`\n${CLEAN.replaceAll('\n', '\n\n,\n')}`],
  semicolons: [dividedBy(';')],
  tabs: [dividedBy('\t')],
  "Excel's sep=": [`sep=;\n${dividedBy(';')}`],
  'a title': [`Prices\n\n${CLEAN}`, { skip: 1 }],
  'unnamed empty columns': [CLEAN.replaceAll('\n', ',,\n')],
};

const REFUSED = {
  cp1252: [cp1252, /"encoding".*line 2\)/],
  'UTF-16 with no mark': [utf16(CLEAN), /"encoding"/],
  'a title': [`Prices\n${dividedBy(';')}`, /"skip"/],
  'a padded title': [`Prices,\n${CLEAN}`, /"skip"/],
  'a short row': [`${CLEAN}one\na,b\n`, /1 field, and the header has 2.*line 5\)/],
  'an open quote': [`${CLEAN}"a,b\nc,d\n`, /never closed.*line 5\)/],
  'text after a quote': [`${CLEAN}"a"b,c\n`, /closing quote.*line 5\)/],
  'a repeated column': ['a,a\n1,2\n', /'a' twice/],
  'two possible delimiters': ['a,b;c\n1,2;3\n', /"delimiter"/],
};

everywhere("a pipeline's files", (start) => {
  const folderOf = temporaryFolders();
  const fileOf = (content, name = 'data') => join(folderOf({ [name]: content }), name);

  it('give the same rows however they were saved, zipped or not', async () => {
    const { read } = start();
    for (const [form, [bytes, options]] of Object.entries(SAVED)) {
      expect(await read.delay('csv', fileOf(bytes), options), form).to.deep.equal(ROWS);
      expect(await read.delay('csv', fileOf(gzipSync(bytes), 'data.gz'), options), form).to.deep.equal(ROWS);
    }
  });

  it('are refused with the cause where they could be misread', async () => {
    const { read } = start();
    const messageOf = async (...args) => (await failureOf(read.delay(...args))).message;
    for (const [form, [bytes, message]] of Object.entries(REFUSED))
      expect(await messageOf('csv', fileOf(bytes)), form).to.match(message);
    expect(await messageOf('lines', '-')).to.include('Save the input to a file');
    expect(await messageOf('lines', folderOf())).to.include('files(folder)');
    expect(await messageOf('lines', fileOf(gzipSync(CLEAN).subarray(0, 30), 'cut.gz'))).to.include('as gzip');
  });

  it('are read in turn, each with its own header and lines', async () => {
    const { read, places } = start();
    const paths = [fileOf('a,b\n1,2\n'), fileOf(''), fileOf(gzipSync('b;a\n\n3;4'), 'x.gz'), fileOf('__proto__\n5')];
    const rows = [{ a: '1', b: '2' }, { b: '3', a: '4' }, { ['__proto__']: '5' }];
    expect(JSON.stringify(await read.delay('csv', paths))).to.equal(JSON.stringify(rows));
    expect(await places.delay('csv', paths)).to.deep.equal([
      [paths[0], 2],
      [paths[2], 3],
      [paths[3], 2],
    ]);
  });

  it('may have lines and fields that are longer than a read', async () => {
    const { read } = start();
    const long = 'é,\n'.repeat(100_000);
    expect(await read.delay('csv', fileOf(`a,b\n"${long}",1\n2,3`))).to.deep.equal([
      { a: long, b: '1' },
      { a: '2', b: '3' },
    ]);
    const texts = ['', 'é'.repeat(200_000), '', 'last'];
    expect(await read.delay('lines', fileOf(texts.join('\r\n')))).to.deep.equal(texts);
  });

  it('may end their rows in CR, and hold LF in a field', async () => {
    expect(await start().read.delay('csv', fileOf('a,b\r3,"x\ny"\r'))).to.deep.equal([{ a: '3', b: 'x\ny' }]);
  });

  it('are streamed where they cannot be cut', async () => {
    const { read } = start();
    const texts = range(3000).map((n) => String(n).padEnd(600));
    const path = fileOf(gzipSync(texts.join('\n'), { level: 0 }), 'large.gz');
    expect((await collect(read.s('lines', [path, fileOf('after')]))).join()).to.equal([...texts, 'after'].join());
  });

  it('give their bad rows to onError', async () => {
    const { lenient } = start();
    expect(await lenient.delay('jsonLines', fileOf('1\n{\n \ndrop\nnull'))).to.deep.equal([
      1,
      ['SyntaxError', '{', 2],
      null,
    ]);
    expect(await lenient.delay('csv', fileOf('a,b\r\ndrop\r\n1,2,3\r\n4,5'))).to.deep.equal([
      ['SyntaxError', '1,2,3', 3],
      { a: '4', b: '5' },
    ]);
  });

  it('are listed in order, by a glob', async () => {
    const { listed, linesIn } = start();
    const folder = folderOf({ 'b.txt': 'b', 'a/z.txt': 'z', 'a.log': 'a' });
    const names = async (glob) => (await listed.delay(folder, glob)).map((path) => relative(folder, path));
    expect(await names()).to.deep.equal([join('a', 'z.txt'), 'a.log', 'b.txt']);
    expect(await names('*.txt')).to.deep.equal(['b.txt']);
    expect(await linesIn.delay(folder, '**/*.txt')).to.deep.equal(['z', 'b']);
  });

  it('are replaced whole or not at all', async () => {
    const { write } = start();
    const folder = folderOf({ out: 'old' });
    const path = join(folder, 'out');
    await failureOf(write.delay('toFile', [...range(50), 'boom'], path));
    expect([readdirSync(folder), readFileSync(path, 'utf8')]).to.deep.equal([['out'], 'old']);
    expect(await write.delay('toFile', ['é', { a: 1 }, 3], path)).to.equal(3);
    expect([readdirSync(folder), readFileSync(path, 'utf8')]).to.deep.equal([['out'], 'é\n{"a":1}\n3\n']);
  });

  it('are written whole where parts leave their lines in files', async () => {
    const { write } = start();
    const folder = folderOf();
    const path = join(folder, 'out');
    const texts = range(600).map((n) => `${n}`.padEnd(2000, 'é'));
    await failureOf(write.delay('toFile', [...texts, 'boom', ...texts], path));
    expect(readdirSync(folder)).to.deep.equal([]);
    expect(await write.delay('toFile', texts, path)).to.equal(600);
    expect(readFileSync(path, 'utf8') === `${texts.join('\n')}\n`).to.equal(true);

    // Only the first part has its columns in the file's order.
    const rows = texts.map((a, b) => (b === 0 ? { a, b } : { b, a }));
    expect(await write.delay('toCsv', rows, path)).to.equal(600);
    expect(readFileSync(path, 'utf8') === `a,b\n${rows.map(({ a, b }) => `${a},${b}\n`).join('')}`).to.equal(true);
    expect(readdirSync(folder)).to.deep.equal(['out']);
  });

  it('are written through a link, and never read back from a draft', async () => {
    const { write, listed } = start();
    const folder = folderOf({ '.out.killed.lovage.tmp/draft': 'old' });
    symlinkSync('target', join(folder, 'link'));
    await write.delay('toFile', ['new'], join(folder, 'link'));
    expect(readFileSync(join(folder, 'target'), 'utf8')).to.equal('new\n');
    expect(await listed.delay(folder)).to.deep.equal([join(folder, 'link'), join(folder, 'target')]);
    expect((await failureOf(write.delay('toFile', [], `${folder}/new/`))).message).to.include('not a regular file');
  });

  it('fail for columns that differ before they fail for a later item', async () => {
    const { write } = start();
    for (let change = 1; change < 6; change++) {
      const items = [...range(6).map((n) => (n < change ? { a: n } : { b: n })), 'boom'];
      expect((await failureOf(write.delay('toCsv', items, join(folderOf(), 'out')))).message).to.include('"columns"');
    }
  });

  it('are written as CSV in which text stays text', async () => {
    const { write } = start();
    const path = join(folderOf(), 'out');
    const written = async (items, options) => {
      await write.delay('toCsv', items, path, options);
      return readFileSync(path, 'utf8');
    };
    const items = [
      { a: '=1+1', b: -2 },
      { b: 'x,"y"\n', a: '-3.5' },
      { a: null, b: '' },
    ];
    expect(await written(items)).to.equal(`a,b\n'=1+1,-2\n-3.5,"x,""y""\n"\n"",\n`);
    expect(await written([items[0], {}], { columns: ['a'], formulas: true })).to.equal('a\n=1+1\n""\n');
    expect(await written([], { columns: ['@a'] })).to.equal("'@a\n");
    expect((await failureOf(written([{ a: 1 }, { b: 2 }]))).message).to.include('"columns"');
  });
});
