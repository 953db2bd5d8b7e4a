// Imports go one way, type-only ones included. docs/architecture.md says what each layer is for.

/** Lowest first. A layer may import only those before it. */
const LAYERS = [
  'lib/errors.ts',
  'lib/util/',
  'lib/sources/',
  'lib/options/',
  'lib/codec/',
  'lib/view/',
  'lib/result/',
  'lib/canvas/',
  'lib/runtime/',
  'lib/graph/',
  'lib/scheduler/',
  'lib/channel/',
  'lib/executor/',
  'lib/app/',
  'workers/',
  'lib/index.ts',
  'lib/otel/',
  'lib/bullmq/',
  'lib/cache/',
  'lib/pipeline/',
  'lib/monitor/',
  'lib/cli/',
];

module.exports = {
  forbidden: [
    { name: 'cycle', severity: 'error', from: {}, to: { circular: true } },
    ...LAYERS.slice(0, -1).map((layer, index) => ({
      name: 'upward-import',
      severity: 'error',
      from: { path: `^${layer}` },
      to: { path: `^(${LAYERS.slice(index + 1).join('|')})` },
    })),
  ],
  options: { includeOnly: '^(lib|workers)/', tsPreCompilationDeps: true, tsConfig: { fileName: 'tsconfig.json' } },
};
