// Imports go one way, type-only ones included. docs/architecture.md says what each folder is for.

const PROGRAM = '^lib/program/|^lib/features/[^/]+/program/';
const THREAD = '^workers/|^lib/features/[^/]+/thread/';
const BOTH = { path: '^lib/(shared|api|features)/', pathNot: [PROGRAM, THREAD] };

/** Lowest first. A layer may import only those before it. A feature's files stand wherever their side allows. */
const LAYERS = [
  'lib/shared/errors.ts',
  'lib/shared/util/',
  'lib/shared/options/',
  'lib/shared/codec/',
  'lib/shared/view/',
  'lib/api/result/',
  'lib/api/canvas/',
  'lib/shared/runtime/',
  'lib/shared/protocol/',
  'lib/api/app/',
  'lib/program/graph/',
  'lib/program/scheduler/',
  'lib/program/local/',
  'lib/program/pool/',
  'lib/program/engine/',
];

const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    rule('cycle', {}, { circular: true }),
    ...LAYERS.slice(0, -1).map((layer, index) =>
      rule('upward-import', { path: `^${layer}` }, { path: `^(${LAYERS.slice(index + 1).join('|')})` }),
    ),
    rule('both-sides-import-one-side', BOTH, { path: [PROGRAM, THREAD] }),
    rule('program-imports-thread', { path: PROGRAM }, { path: THREAD }),
    rule('thread-imports-program', { path: THREAD }, { path: PROGRAM, pathNot: '^lib/program/index.ts' }),
    rule(
      'on-demand-code-is-imported',
      { pathNot: '/tools/' },
      {
        path: '^lib/program/index.ts|/tools/(?!load.ts)',
        dependencyTypes: ['import'],
        dependencyTypesNot: ['type-only'],
      },
    ),
    rule(
      'core-imports-entry-point',
      { path: '^(workers|lib/(shared|api|features|program))/' },
      { path: '^lib/(index.ts|contracts/|addons/|bullmq/|cli/)' },
    ),
    rule(
      'add-on-bypasses-contract',
      { path: '^lib/addons/([^/]+)/' },
      { pathNot: ['^lib/addons/$1/', '^lib/contracts/addons.ts'] },
    ),
    rule(
      'add-on-contract-loads-one-side',
      { path: '^lib/contracts/addons.ts' },
      { path: [PROGRAM, THREAD], dependencyTypesNot: ['type-only'] },
    ),
    rule('broker-bypasses-contract', { path: '^lib/bullmq/' }, { pathNot: '^lib/(bullmq|contracts)/' }),
  ],
  options: { includeOnly: '^(lib|workers)/', tsPreCompilationDeps: true, tsConfig: { fileName: 'tsconfig.json' } },
};
