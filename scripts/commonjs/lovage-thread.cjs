// What Piscina loads. It imports the rest, since ending a thread inside `require` of an ES module can abort the process.
const { canRequireEsm } = require('./require-esm.cjs');

async function shareWithRequire(name) {
  const id = require.resolve(`./${name}.cjs`);
  require.cache[id] = { id, filename: id, loaded: true, exports: await import(`./${name}.js`) };
}

/** Under --no-experimental-require-module, a CommonJS task module must still get the thread's copy of Lovage. */
async function shareAll() {
  await shareWithRequire('index');
  // It fails where OpenTelemetry is not installed, and then whoever requires it gets that error.
  await shareWithRequire('otel').catch(() => {});
}

const loading = Promise.all([import('./lovage-thread.js'), canRequireEsm ? import('./index.js') : shareAll()]);

module.exports = async (lease) => (await loading)[0].default(lease);
