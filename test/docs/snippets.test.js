// Every js or ts block of the README and docs/ is a whole program, which must exit by itself with code 0.
// - A text block straight after it is its exact output.
// - A comment after a console.log() is a line of its output.
// - A first line such as `// tasks.js` names its file, so that other blocks of the page can import it.
// - A block marked `js excerpt` or `ts excerpt` is left out.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect } from 'chai';
import { transformSync } from 'esbuild';
import { runNode } from '../helpers/run-node.js';
import { compile, createProject, root } from '../helpers/typescript.js';

const BLOCK = /^```(js|ts)\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?/gms;
const OPTIONS = { target: 'ES2022', module: 'NodeNext', strict: true, types: ['node'], noEmit: true };

function snippetsOf(page) {
  const text = readFileSync(join(root, page), 'utf8').replaceAll('\r\n', '\n');
  return [...text.matchAll(BLOCK)].map(({ 1: language, 2: code, 3: output, index }) => {
    const line = text.slice(0, index).split('\n').length;
    const name = /^\/\/ ([\w.-]+\.[cm]?[jt]s)\n/.exec(code)?.[1] ?? `line-${line}.${language}`;
    return { title: `${page}:${line}`, folder: basename(page, '.md'), name, language, code, output };
  });
}

const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)];
const snippets = pages.filter((page) => page.endsWith('.md')).flatMap(snippetsOf);

describe('the snippets in the docs', () => {
  let project;
  let errorsOf;
  const sourceOf = ({ folder, name }) => join(project, folder, name);
  const programOf = (snippet) => sourceOf(snippet).replace(/ts$/, 'js');

  before(function () {
    this.timeout(120_000);
    project = createProject(['bullmq', 'ioredis', 'lmdb', '@sinonjs', '@opentelemetry', 'zod']);
    for (const snippet of snippets) {
      const { folder, language, code } = snippet;
      mkdirSync(join(project, folder), { recursive: true });
      writeFileSync(sourceOf(snippet), code);
      if (language === 'js') continue;
      writeFileSync(programOf(snippet), transformSync(code, { loader: 'ts', target: 'node20' }).code);
    }
    errorsOf = compile(project, snippets.filter(({ language }) => language === 'ts').map(sourceOf), OPTIONS);
  });
  after(() => rmSync(project, { recursive: true }));

  it("begin with the README's plain JavaScript program", () => {
    expect(snippets[0]).to.include({ folder: 'README', language: 'js' });
    expect(snippets[0].name).to.match(/\.mjs$/);
  });

  for (const snippet of snippets) {
    it(snippet.title, async () => {
      if (snippet.language === 'ts') expect(errorsOf(sourceOf(snippet))).to.deep.equal([]);
      const { code, stdout, stderr } = await runNode([programOf(snippet)], { cwd: join(project, snippet.folder) });
      expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
      if (snippet.output !== undefined) expect(stdout).to.equal(snippet.output);

      let lines = stdout.split('\n');
      for (const [, comment] of snippet.code.matchAll(/console\.log\(.*\); +\/\/ (.*)/g)) {
        expect(lines, stdout).to.include(comment);
        lines = lines.slice(lines.indexOf(comment) + 1);
      }
    });
  }
});
