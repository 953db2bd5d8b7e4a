// Preloaded into the codemod, so that Ctrl-C finds it at the worst moment. After the first 20 files, a thread that
// writes a file stops half way, says so, and goes on only when the program has had its SIGINT.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { getEnvironmentData, isMainThread, setEnvironmentData } = require('node:worker_threads');

const [WRITES, INTERRUPTED] = [0, 1];
if (isMainThread) setEnvironmentData('hold-writes', new Int32Array(new SharedArrayBuffer(8)));
const state = getEnvironmentData('hold-writes');

if (isMainThread) {
  process.once('SIGINT', () =>
    setImmediate(() => {
      Atomics.store(state, INTERRUPTED, 1);
      Atomics.notify(state, INTERRUPTED);
    }),
  );
} else {
  const { writeFileSync } = fs;
  fs.writeFileSync = (path, text) => {
    if (Atomics.add(state, WRITES, 1) >= 20) {
      writeFileSync(path, text.slice(0, text.length / 2));
      fs.writeSync(1, 'Half written\n');
      Atomics.wait(state, INTERRUPTED, 0, 20_000);
    }
    writeFileSync(path, text);
  };
  syncBuiltinESMExports();
}
