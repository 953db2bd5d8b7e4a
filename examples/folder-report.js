// Reads, compresses and hashes every file of a folder on all cores, then checks the report against a plain loop.
//   npm start [-- [--cache] [folder]]
// With --cache, a second run reads only the files that have changed.
import { createHash } from 'node:crypto';
import { closeSync, lstatSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { extname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { gzipSync } from 'node:zlib';
import { createApp } from 'lovage';
import { diskCache, fileKey } from 'lovage/cache';
import { from } from 'lovage/pipeline';

// A large file is cut into pieces, so that it fits in memory and does not keep one thread busy alone.
const PIECE_BYTES = 4 * 2 ** 20;

const CACHE_FOLDER = resolve('.cache/folder-report');

const app = createApp({ cache: process.argv.includes('--cache') ? diskCache(CACHE_FOLDER) : undefined });

function read(path, start, length) {
  const file = openSync(path);
  try {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(file, bytes, 0, length, start));
  } finally {
    closeSync(file);
  }
}

const measure = app.task(
  'measure',
  { cache: { key: (path, start) => [fileKey(path, { by: 'stat' }), start] } },
  (path, start, length) => {
    const bytes = read(path, start, length);
    const gzip = gzipSync(bytes);
    return { size: bytes.length, packed: gzip.length, digest: createHash('sha256').update(gzip).digest('hex') };
  },
);

const failure = (error) => ({ problem: error.code ?? error.message });

// A task that is called directly is a plain function.
function measureHere({ path, start, length }) {
  try {
    return measure(path, start, length);
  } catch (error) {
    return failure(error);
  }
}

// A call through `delay` looks in the cache first. A stage awaits one item at a time, so this one takes a batch.
const measureOrRecall = (pieces) =>
  Promise.all(pieces.map(({ path, start, length }) => measure.delay(path, start, length).catch(failure)));

// Threads do not see the command line, so `useCache` is an argument.
const measureAll = app.pipeline('measureAll', (pieces, useCache) =>
  useCache ? from(pieces).batch(256).flatMap(measureOrRecall) : from(pieces).map(measureHere),
);

/** Takes an outcome for each piece, in order. */
function summarize(outcomes, pieces) {
  const names = pieces.map(({ name }) => name);
  const unreadable = new Map();
  outcomes.forEach(({ problem }, i) => {
    if (problem !== undefined) unreadable.set(names[i], problem);
  });
  const kinds = new Map();
  const digest = createHash('sha256');
  outcomes.forEach((value, i) => {
    if (unreadable.has(names[i])) return;
    const name = extname(names[i]).toLowerCase() || '(none)';
    const kind = kinds.get(name) ?? { name, files: 0, size: 0, packed: 0 };
    kinds.set(name, kind);
    if (names[i] !== names[i - 1]) kind.files++;
    kind.size += value.size;
    kind.packed += value.packed;
    digest.update(`${names[i]}\0${value.digest}\n`);
  });
  return {
    kinds: [...kinds.values()].sort((a, b) => b.size - a.size),
    unreadable: [...unreadable],
    digest: digest.digest('hex'),
  };
}

async function onThreads(pieces) {
  const show = progressBar(new Set(pieces.map(({ name }) => name)).size);
  const result = measureAll.delay(pieces, Boolean(app.conf.cache));
  const outcomes = await result.get({ onMessage: ({ meta }) => show(meta?.share ?? 0) });
  show(1);
  return summarize(outcomes, pieces);
}

const onOneThread = (pieces) => summarize(pieces.map(measureHere), pieces);

/** Links are not followed, since they can loop. Pipes, sockets and devices are not opened, since they can block. */
function scan(root) {
  const found = { pieces: [], unreadable: [], skipped: 0 };
  for (const pending = readdirSync(root).sort(); pending.length > 0; ) {
    const name = pending.pop();
    const path = join(root, name);
    if (path === CACHE_FOLDER) continue;
    try {
      const stats = lstatSync(path);
      if (stats.isDirectory()) {
        for (const child of readdirSync(path).sort()) pending.push(join(name, child));
      } else if (stats.isFile()) {
        for (let start = 0; start === 0 || start < stats.size; start += PIECE_BYTES) {
          found.pieces.push({ name, path, start, length: Math.min(PIECE_BYTES, stats.size - start) });
        }
      } else found.skipped++;
    } catch (error) {
      found.unreadable.push([name, error.code]);
    }
  }
  return found;
}

/** Shows a share of the files. It redraws one line on a terminal, and elsewhere writes a line for each quarter. */
function progressBar(total) {
  const { isTTY } = process.stdout;
  const stepAt = (count) => Math.floor((count * (isTTY ? 200 : 4)) / total);
  let done = 0;
  return (share) => {
    const count = Math.floor(share * total);
    if (stepAt(count) <= stepAt(done)) return;
    done = count;
    const line = `[${'#'.repeat((30 * done) / total).padEnd(30, '.')}] ${done} of ${total} files`;
    process.stdout.write(isTTY ? `\r${line}${done === total ? '\n' : ''}` : `${line}\n`);
  };
}

function printKinds(kinds) {
  const size = (bytes) => (bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`);
  const row = (name, ...cells) => console.log(name.padEnd(12) + cells.map((cell) => `${cell}`.padStart(12)).join(''));
  const sumRow = (name, list) => {
    const sum = (field) => list.reduce((total, kind) => total + kind[field], 0);
    row(name, sum('files'), size(sum('size')), size(sum('packed')));
  };
  row('\nType'.padEnd(13), 'Files', 'Size', 'Gzipped');
  for (const kind of kinds.slice(0, 6)) sumRow(kind.name, [kind]);
  if (kinds.length > 6) sumRow('Other', kinds.slice(6));
  sumRow('Total', kinds);
}

async function timed(work) {
  const start = performance.now();
  return [await work(), (performance.now() - start) / 1000];
}

function stop(message) {
  console.error(message);
  process.exit(1);
}

function chooseFolder([given, ...extra]) {
  if (extra.length > 0 || given?.startsWith('-')) stop('Usage: npm start [-- [--cache] [folder]]');
  if (given === undefined) return fileURLToPath(new URL('../node_modules', import.meta.url));
  // npm runs a script in the project's root, and says in INIT_CWD where the user was.
  const base = process.env.npm_lifecycle_event === 'start' ? process.env.INIT_CWD : undefined;
  return resolve(base ?? '', given);
}

await app.main(async () => {
  // A reader such as `head` may leave early.
  process.stdout.on('error', (error) => (error.code === 'EPIPE' ? process.exit() : stop(error.message)));
  const folder = chooseFolder(process.argv.slice(2).filter((arg) => arg !== '--cache'));
  let found;
  try {
    if (!statSync(folder).isDirectory()) stop(`${folder} is not a folder.`);
    found = scan(folder);
  } catch (error) {
    stop(error.code === 'ENOENT' ? `There is no folder ${folder}.` : `Cannot read ${folder}: ${error.code}.`);
  }
  const printLeftOut = (unreadable) => {
    if (found.skipped > 0) console.log(`Links and special files skipped: ${found.skipped}`);
    for (const [name, code] of [...found.unreadable, ...unreadable]) console.log(`Unreadable: ${name} (${code})`);
  };
  if (found.pieces.length === 0) {
    console.log(`There are no files to read in ${folder}.`);
    printLeftOut([]);
    return;
  }

  // The threads go first, so it is they that pay for a cold disk cache, as well as for their own start.
  const threads = app.conf.threads === 1 ? '1 thread' : `${app.conf.threads} threads`;
  console.log(`Reading, compressing and hashing ${folder} on ${threads}`);
  const [report, seconds] = await timed(() => onThreads(found.pieces));
  printKinds(report.kinds);
  console.log(`\nDigest: ${report.digest}`);
  printLeftOut(report.unreadable);
  if (app.conf.cache) {
    const { cached } = app.inspect().tasks.measure;
    const advice = cached === 0 ? ' Run it again to see the gain.' : '';
    console.log(`From the cache in ${CACHE_FOLDER}: ${cached} of ${found.pieces.length} pieces.${advice}`);
  }

  console.log('\nThe same work in a plain loop, to check the report...');
  const [expected, plainSeconds] = await timed(() => onOneThread(found.pieces));
  if (!isDeepStrictEqual(report, expected)) stop('The reports differ. Did the files change between the two runs?');
  console.log(`The reports match. Plain loop: ${plainSeconds.toFixed(2)} s. On ${threads}: ${seconds.toFixed(2)} s.`);
  console.log(`Speed-up: ${(plainSeconds / seconds).toFixed(2)}x`);
  if (plainSeconds < 0.5) console.log('This is too little work to repay starting threads. Try a larger folder.');
});
