// Builds a web page from each .txt file in a folder, and compresses it. It redoes only what a change touches.
//   node build/cached-build.js pages site
//   node --watch --watch-path=pages --watch-path=build build/cached-build.js pages site
// It needs lovage and lmdb, and keeps its cache in .cache/build. Put it in a folder, here `build`, and watch that: on
// Linux, Node stops watching a single file once an editor has saved it by renaming. Node 20 can miss such a save in a
// folder too. Starting the command again picks up every change.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { brotliCompressSync, constants } from 'node:zlib';
import { chain, createApp, group } from 'lovage';
import { diskCache, fileKey } from 'lovage/cache';

const app = createApp({ cache: diskCache('.cache/build') });

const escapeHtml = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

// The first paragraph is the title.
function toHtml(text) {
  const [title, ...paragraphs] = escapeHtml(text.trim()).split(/\r?\n\s*\n/);
  const body = paragraphs.map((paragraph) => `<p>${paragraph}</p>\n`).join('');
  return `<!doctype html>\n<meta charset="utf-8">\n<title>${title}</title>\n<h1>${title}</h1>\n${body}`;
}

// A step runs again when its input file, its output file or the code that it reaches has changed.
const cache = { key: (from, to) => [fileKey(from), to], outputs: (_from, to) => to };

const render = app.task('render', { cache }, (from, to) => {
  const text = new TextDecoder('utf-8', { fatal: true }).decode(readFileSync(from));
  mkdirSync(dirname(to), { recursive: true });
  writeFileSync(to, toHtml(text));
  return to;
});

const compress = app.task('compress', { cache }, (from, to) => {
  writeFileSync(to, brotliCompressSync(readFileSync(from), { params: { [constants.BROTLI_PARAM_QUALITY]: 11 } }));
  return to;
});

await app.main(async () => {
  try {
    const [input, output, ...extra] = process.argv.slice(2);
    if (!output || extra.length > 0) throw new Error('Usage: node cached-build.js <source folder> <output folder>');
    if ((resolve(output) + sep).startsWith(resolve(input) + sep)) {
      throw new Error('Keep the output outside the source folder, or each build would set off the next.');
    }
    const names = readdirSync(input, { recursive: true }).filter((name) => name.endsWith('.txt'));
    if (names.length === 0) throw new Error(`There is no .txt file in ${input}.`);

    const counts = { built: 0, cached: 0, failed: 0 };
    app.on('task-succeeded', ({ result, cached }) => {
      counts[cached ? 'cached' : 'built']++;
      if (!cached) console.log(`Built ${result}`);
    });

    const chains = names.map((name) => {
      const page = join(output, name.replace(/txt$/, 'html'));
      return chain(render.s(join(input, name), page), compress.s(`${page}.br`));
    });
    for await (const { index, reason } of group(chains).entries()) {
      if (!reason) continue;
      console.error(`${join(input, names[index])}: ${reason.message}`);
      counts.failed++;
      process.exitCode = 1;
    }
    console.log(`${counts.built} built, ${counts.cached} up to date, ${counts.failed} failed`);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
});
