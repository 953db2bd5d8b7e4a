import { expectChecked, expectFailure, expectSuccess, project } from './project.js';
import { twoFiles } from './sources.js';

const MISUSE = `import { add } from './tasks.js';
// @ts-expect-error: this compiles if the types have become any.
add.s('one', 2);
`;

describe('tsc', () => {
  for (const [type, module, moduleResolution] of [
    ['module', 'nodenext', 'nodenext'],
    ['commonjs', 'node16', 'node16'],
    ['module', 'esnext', 'bundler'],
    ['commonjs', 'commonjs', 'node10'],
  ]) {
    it(`compiles and runs ${type} output, resolving as ${moduleResolution}`, () => {
      const strictness = { strict: true, declaration: true, skipLibCheck: false, esModuleInterop: true };
      const output = { target: 'es2022', lib: ['es2022'], outDir: 'out', sourceMap: true };
      const files = {
        ...twoFiles({ tasks: 'tasks.ts', entry: 'main.ts', from: './tasks.js' }),
        'fail.ts': "import { order } from './tasks.js';\norder.delay({ item: 'salt' }).get();",
        'misuse.ts': MISUSE,
        'tsconfig.json': { compilerOptions: { module, moduleResolution, ...strictness, ...output } },
      };
      const { node, bin } = project({ type, files, tools: ['@types/node'] });
      expectSuccess(node(bin('typescript', 'tsc')));
      expectChecked(node('--enable-source-maps', 'out/main.js'));
      expectFailure(node('out/fail.js'), 'tasks.ts:');
    });
  }
});
