// Every relative link in the project's Markdown leads to a file, and every anchor to a heading in it.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { anchorOf } from '../../scripts/reference/markdown.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const FOLDERS = ['bench', 'docs', 'examples', 'lib', 'scripts', 'test', 'workers'];
const FENCE = /^ *```.*?^ *```$/gms;
const CODE = /(`+)[^`].*?\1/gs;
/** `[text](target)`, `[label]: target`, and the attributes of HTML. */
const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)|\b(?:href|src)="([^"]+)"/gm;

/** The folders are read, because git is not everywhere that the tests run. */
function pagesIn(folder, isEntered = (name) => name !== 'node_modules' && !name.startsWith('.')) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    if (entry.isDirectory()) return isEntered(entry.name) ? pagesIn(join(folder, entry.name)) : [];
    return entry.name.endsWith('.md') ? join(folder, entry.name) : [];
  });
}

/** Keeps the lines where they are. */
const blank = (text) => text.replace(/[^\n]/g, ' ');
const proseOf = (file) => readFileSync(file, 'utf8').replaceAll('\r\n', '\n').replace(FENCE, blank);

/** GitHub numbers a heading that comes again. */
function anchorsOf(file) {
  const anchors = new Set();
  for (const [, heading] of proseOf(file).matchAll(/^#+ +(.*)/gm)) {
    const plain = anchorOf(heading.replace(/\]\([^)]*\)/g, '').trim());
    let anchor = plain;
    for (let count = 1; anchors.has(anchor); count++) anchor = `${plain}-${count}`;
    anchors.add(anchor);
  }
  return anchors;
}

function brokenLinksOf(page, anchorsByFile) {
  const text = proseOf(page).replace(CODE, blank);
  return [...text.matchAll(LINK)].flatMap((match) => {
    const target = match[1] ?? match[2] ?? match[3];
    const url = new URL(target, pathToFileURL(page));
    if (url.protocol !== 'file:') return [];
    const file = fileURLToPath(url);
    const anchor = decodeURIComponent(url.hash.slice(1));
    const broken = (reason) => `line ${text.slice(0, match.index).split('\n').length}: ${target} (${reason})`;
    if (!existsSync(file)) return broken('no such file');
    return anchor && anchorsByFile.get(file)?.has(anchor) === false ? broken('no such heading') : [];
  });
}

describe('the links in the docs', () => {
  const pages = pagesIn(root, (name) => FOLDERS.includes(name));
  let anchorsByFile;
  before(() => {
    anchorsByFile = new Map(pages.map((page) => [page, anchorsOf(page)]));
  });

  for (const page of pages) {
    it(relative(root, page).replaceAll(sep, '/'), () => {
      const broken = brokenLinksOf(page, anchorsByFile);
      if (broken.length > 0) expect.fail(`These links lead nowhere:\n${broken.join('\n')}`);
    });
  }
});
