// What a child process runs.
const { canRequireEsm, requireEsm } = require('./require-esm.cjs');

async function startWithoutRequireEsm() {
  const id = require.resolve('./index.cjs');
  require.cache[id] = { id, filename: id, loaded: true, exports: await import('./index.js') };
  (await import('./lovage-process.js')).default();
}

if (canRequireEsm) requireEsm('lovage-process.js').default();
else startWithoutRequireEsm();
