// What Piscina loads. It uses `require`, so the thread's entry needs the same care as the package's.
const { canRequireEsm, requireEsm } = require('./require-esm.cjs');

/** Under --no-experimental-require-module, a CommonJS task module must still get the thread's copy of Lovage. */
async function startWithoutRequireEsm(handshake) {
  const id = require.resolve('./index.cjs');
  require.cache[id] = { id, filename: id, loaded: true, exports: await import('./index.js') };
  (await import('./lovage-thread.js')).default(handshake);
}

module.exports = canRequireEsm ? requireEsm('lovage-thread.js').default : startWithoutRequireEsm;
