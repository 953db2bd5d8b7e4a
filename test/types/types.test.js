// The compiler ignores the text after an expect-error comment. Here the error's message must contain it.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { compile, createProject } from '../helpers/typescript.js';

const DIRECTIVE = '// @ts-expect-error';
const read = (name) => readFileSync(new URL(name, import.meta.url), 'utf8');
const names = readdirSync(new URL('.', import.meta.url)).filter((name) => name.endsWith('.ts'));

describe('types', function () {
  this.timeout(120_000);
  let project;
  let errorsOf;

  before(() => {
    project = createProject(['zod', 'valibot', 'arktype']);
    for (const name of names) writeFileSync(join(project, name), read(name).replaceAll(DIRECTIVE, '//'));
    const files = names.map((name) => join(project, name));
    errorsOf = compile(project, files, JSON.parse(read('tsconfig.json')).compilerOptions);
  });
  after(() => rmSync(project, { recursive: true }));

  for (const name of names) {
    it(`${name} has the errors that it marks, and no others`, () => {
      const lines = read(name).split('\n');
      const errors = errorsOf(join(project, name));
      const problems = lines.flatMap((code, index) => {
        const found = errors.flatMap(({ line, text }) => (line === index + 1 ? text : [])).join('\n');
        const wanted = lines[index - 1]?.split(DIRECTIVE)[1]?.trim();
        const right = wanted === undefined ? found === '' : found !== '' && found.includes(wanted);
        return right ? [] : `${name}:${index + 1} ${code.trim()}\n  ${found || 'It compiles.'}`;
      });
      expect(problems, `\n${problems.join('\n')}\n`).to.have.lengthOf(0);
    });
  }

  it('the published declarations compile, and do not mention any', () => {
    const folder = join(project, 'node_modules/lovage/dist/types');
    const declarations = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.d.ts'));
    const code = (name) => readFileSync(join(folder, name), 'utf8').replace(/\/\*.*?\*\/|'.*?'|".*?"/gs, '');
    expect(declarations.filter((name) => /\bany\b/.test(code(name)))).to.deep.equal([]);
    for (const name of [
      'index',
      'api/app/app',
      'api/app/task',
      'api/canvas/canvas',
      'api/canvas/index',
      'api/canvas/types',
      'api/result/async-result',
      'shared/runtime/self',
    ]) {
      expect(errorsOf(join(folder, `lib/${name}.d.ts`)), name).to.deep.equal([]);
    }
  });
});
