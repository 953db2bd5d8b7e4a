import { ltsNode } from '../../scripts/tools.js';
import { expectChecked, project } from './project.js';
import { oneFile, twoFiles } from './sources.js';

// On Node 20 tsx has no source map for CommonJS that an ES module imports, so there only the file is checked.
const importedFrame = (type) => (type === 'commonjs' ? 'tasks.ts:' : undefined);

const programs = (type) => ({
  'a module of tasks': ['main.ts', twoFiles({ tasks: 'tasks.ts', entry: 'main.ts', from: './tasks.js' })],
  'a program of one file': ['main.ts', oneFile('main.ts')],
  'JavaScript that imports TypeScript': [
    'main.mjs',
    twoFiles({ tasks: 'tasks.ts', entry: 'main.mjs', frame: importedFrame(type) }),
  ],
});

for (const type of ['module', 'commonjs']) {
  describe(`tsx (${type})`, () => {
    for (const [what, [entry, files]] of Object.entries(programs(type))) {
      it(`runs ${what} with the command`, () => {
        // Not among the project's tools, as with npx or a global install.
        const { node, bin } = project({ type, files });
        expectChecked(node(bin('tsx'), entry));
      });

      it(`runs ${what} with --import`, () => {
        expectChecked(project({ type, files, tools: ['tsx'] }).node('--import', 'tsx', entry));
      });

      it(`runs ${what} on the newest LTS`, () => {
        const { node, bin } = project({ type, files, tools: ['tsx'], node: ltsNode() });
        expectChecked(node(bin('tsx'), entry));
      });
    }
  });
}
