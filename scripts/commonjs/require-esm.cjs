// Lovage keeps state in its modules, so `require` and `import` must reach the same copy of them.
const Module = require('node:module');

/**
 * False inside jest and inside a bundle, which have module systems of their own. False under Yarn's Plug'n'Play too:
 * its loader finds an ES module's imports in zip files, and `require` does not ask that loader.
 */
exports.canRequireEsm = Boolean(process.features.require_module) && module instanceof Module && !process.versions.pnp;

/**
 * Node's `require` of an ES module in dist/, without the hooks in `require.extensions`. The hook of tsx would
 * translate the file to CommonJS, and so make a second copy. That is also why "exports" has no `module-sync`.
 */
exports.requireEsm = (name) => {
  const file = require('node:path').join(__dirname, name);
  const holder = new Module(file);
  holder._compile(require('node:fs').readFileSync(file, 'utf8'), file, 'module');
  return holder.exports;
};
