import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { newProject } from '../cache/helpers.js';
import { inSystem, LOAD } from './projects.js';

const WAYS = {
  'by default': {},
  'with --preserve-symlinks': { flags: ['--preserve-symlinks'] },
  'with that flag in NODE_OPTIONS': { env: { NODE_OPTIONS: '--preserve-symlinks' } },
  'with NODE_PRESERVE_SYMLINKS': { env: { NODE_PRESERVE_SYMLINKS: '1' } },
  'with --preserve-symlinks-main alone': { flags: ['--preserve-symlinks-main'] },
};

describe('a helper behind a symbolic link that is edited under a running program', () => {
  for (const extension of ['mjs', 'cjs']) {
    for (const [way, { flags = [], env }] of Object.entries(WAYS)) {
      for (const [what, link, specifier] of [
        ['folder', 'link', './link/word.EXT'],
        ['package', 'node_modules/words', 'words/word.EXT'],
      ]) {
        it(`keeps its version in a linked ${what} ${way} (${extension})`, async () => {
          const project = newProject({
            ...inSystem(extension, {
              'real/word.EXT': "import { stem } from './stem.EXT'; export const word = stem;",
              'real/stem.EXT': "export const stem = 'old';",
              'tasks.EXT': `import { createApp } from 'lovage'; import { word } from '${specifier}';
                export const read = createApp({ threads: 1 }).task('read', () => word);`,
            }),
            'real/package.json': '{ "name": "words" }',
            'main.mjs': `${LOAD} const { read } = await load('./tasks.${extension}');
              edit('real/stem.${extension}', 'old', 'new'); console.log(await read.delay());`,
          });
          symlinkSync(join(project.folder, 'real'), join(project.folder, link), 'junction');
          const outcome = await project.run([...flags, 'main.mjs'], { env });
          expect(outcome).to.deep.equal({ code: 0, stdout: 'old\n', stderr: '' });
        });
      }
    }
  }
});
