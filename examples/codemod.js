// Rewrites imports such as 'fs' to 'node:fs' in the JavaScript files of a folder, in place, with a progress bar.
//   node codemod.js src
// It needs lovage and acorn. Ctrl-C stops it between files, and a second run finishes the rest.
import { chmodSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { parse } from 'acorn';
import { createApp, TaskRevokedError } from 'lovage';

// These let one parse read both ES modules and CommonJS.
const SYNTAX = {
  ecmaVersion: 'latest',
  allowImportExportEverywhere: true,
  allowAwaitOutsideFunction: true,
  allowReturnOutsideFunction: true,
};

const app = createApp();

function walk(node, visit) {
  if (node.type) visit(node);
  for (const child of Object.values(node)) if (child && typeof child === 'object') walk(child, visit);
}

// Your own change goes here. It must leave alone code that it has changed already.
function transform(code) {
  const places = [];
  walk(parse(code, SYNTAX), (node) => {
    const source = node.callee?.name === 'require' ? node.arguments[0] : node.source;
    const name = source?.value;
    if (typeof name === 'string' && isBuiltin(name) && !name.startsWith('node:')) places.push(source.start + 1);
  });
  return places.sort((a, b) => b - a).reduce((text, at) => `${text.slice(0, at)}node:${text.slice(at)}`, code);
}

// A rename replaces a file in one step, so even a killed program leaves the old text or the new.
function replaceFile(path, text) {
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(temporary, text);
    chmodSync(temporary, statSync(path).mode);
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}

const rewrite = app.task('rewrite', (path) => {
  const before = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(readFileSync(path));
  const after = transform(before);
  if (after === before) return 'unchanged';
  replaceFile(path, after);
  return 'changed';
});

// Leaves out node_modules, hidden files and links.
function* scriptsIn(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.name === 'node_modules' || entry.name.startsWith('.')) continue;
    if (entry.isDirectory()) yield* scriptsIn(join(folder, entry.name));
    else if (entry.isFile() && /\.[cm]?js$/.test(entry.name)) yield join(folder, entry.name);
  }
}

await app.main(async () => {
  try {
    if (process.argv.length !== 3) throw new Error('Usage: node codemod.js <folder>');
    const paths = [...scriptsIn(process.argv[2])];
    if (paths.length === 0) throw new Error(`There is no JavaScript file in ${process.argv[2]}.`);

    // Calls that have not begun are revoked. Those that are running finish, so the loop hears of every change.
    process.once('SIGINT', () => {
      app.purge();
      console.log('Finishing the files in progress. Press Ctrl-C again to quit at once.');
    });

    const counts = { changed: 0, unchanged: 0, failed: 0, left: 0 };
    for await (const { item, value, reason } of rewrite.map(paths).entries({ progress: 'Rewriting' })) {
      const outcome = value ?? (reason instanceof TaskRevokedError ? 'left' : 'failed');
      counts[outcome]++;
      if (outcome === 'changed') console.log(`Changed ${item}`);
      if (outcome === 'failed') console.error(`${item}: ${reason.message}`);
    }

    console.log(`${counts.changed} changed, ${counts.unchanged} unchanged, ${counts.failed} failed`);
    if (counts.left > 0) console.log(`Stopped with ${counts.left} files left. Run it again to finish.`);
    process.exitCode = counts.left > 0 ? 130 : Math.min(counts.failed, 1);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
});
