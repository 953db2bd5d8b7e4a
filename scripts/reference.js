// Writes docs/reference.md from the TSDoc of the entry points. `--check` writes nothing, and fails if the page is out
// of date or a public name has no comment. The parts are in reference/:
//   contents.js  which names stand in which section, and in what order
//   read.js      reads the code, through TypeDoc
//   types.js     types and calls as short text
//   entries.js   finds every name and member that the page must have
//   brevity.js   what the page leaves to the editor's tooltips, or lists in short
//   markdown.js  writes the page
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ENTRY_POINTS, SECTIONS } from './reference/contents.js';
import { sectionsOf, uncommented } from './reference/entries.js';
import { toMarkdown } from './reference/markdown.js';
import { readExports } from './reference/read.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const file = join(root, 'docs', 'reference.md');
const isCheck = process.argv.includes('--check');

const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
for (const subpath of Object.keys(exports)) {
  const name = subpath.replace('.', 'lovage');
  if (name in ENTRY_POINTS || name.endsWith('.json')) continue;
  throw new Error(
    `package.json exports ${name}. Give it an entry point and a section in scripts/reference/contents.js.`,
  );
}

const sections = sectionsOf(await readExports(root, ENTRY_POINTS), SECTIONS);
const page = toMarkdown(sections);
const problems = [];

const bare = uncommented(sections);
if (bare.length > 0) {
  const advice = 'Give each a TSDoc comment, or mark it @internal, and then run `npm run reference`.';
  problems.push(`These public names have no comment:\n${bare.map((line) => `  ${line}\n`).join('')}${advice}`);
}

if (!isCheck) writeFileSync(file, page);
else if (readFileSync(file, 'utf8').replaceAll('\r\n', '\n') !== page) {
  problems.push('docs/reference.md is out of date. Run `npm run reference`, and commit the file.');
}

for (const problem of problems) console.error(problem);
if (isCheck && problems.length > 0) process.exitCode = 1;
