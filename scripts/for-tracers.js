// The build appends this to dist/index.js, where nothing calls it. A tool that copies only the files that a program
// uses, as Next.js does for a standalone server, finds here the ones that Lovage loads by computed names.
// biome-ignore lint/correctness/noUnusedVariables: it is there to be read.
async function forTracers() {
  // A bundler drops the rest on seeing this, and so leaves Piscina's addon alone.
  if (typeof __webpack_require__ === 'function' || process.env.NEXT_RUNTIME) return;
  const { createRequire } = await import('node:module');
  const require = createRequire(import.meta.url);
  require('./cache-keeper.cjs');
  require('./cache-relay.cjs');
  require('./lovage-process.cjs');
  require('./lovage-thread.cjs');
  require('croner');
  require('picomatch');
  require('piscina');
}
