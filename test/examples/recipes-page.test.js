import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { expect } from 'chai';
import { examplePath } from './helpers.js';

const page = readFileSync(new URL('../../docs/recipes.md', import.meta.url), 'utf8').replaceAll('\r\n', '\n');
const recipes = page.split(/^## /m).filter((section) => section.includes('```js excerpt'));

/** An excerpt may leave out comments, and be wrapped in another way, with the trailing commas that this brings. */
const codeOf = (text) =>
  text
    .replace(/^ *\/\/.*$/gm, '')
    .replace(/\s/g, '')
    .replace(/,(?=[)\]}]|;?$)|;$/g, '');

describe('docs/recipes.md', () => {
  it('links to every example', () => {
    for (const name of readdirSync(examplePath(''))) expect(page).to.include(`(../examples/${name}`);
    expect(recipes).to.have.lengthOf(7);
  });

  for (const section of recipes) {
    const name = /\(\.\.\/examples\/(.*?)\)/.exec(section)[1];
    const source = readFileSync(examplePath(name), 'utf8');

    it(`quotes ${name} as it is`, () => {
      for (const [, excerpt] of section.matchAll(/^```js excerpt\n(.*?)^```$/gms)) {
        expect(codeOf(source)).to.include(codeOf(excerpt));
      }
    });

    it(`installs all that ${name} imports`, () => {
      const imported = [...source.matchAll(/^import .* from '(.*)';/gm)].map(([, from]) => from);
      if (imported.includes('lovage/cache')) imported.push('lmdb');
      const installed = /npm install (.*)/.exec(section)?.[1].split(' ') ?? [];
      expect(imported.filter((from) => !isBuiltin(from) && !from.startsWith('lovage'))).to.have.members(installed);
    });
  }
});
