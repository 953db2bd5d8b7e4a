// Bundles the monitor's page. The build puts it inside the monitor's code, which then has no file to find at run time.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const pathOf = (name) => fileURLToPath(new URL(`../lib/addons/monitor/page/${name}`, import.meta.url));

function bundle(name) {
  const options = { bundle: true, minify: true, write: false, format: 'esm', target: 'es2022', logLevel: 'warning' };
  return buildSync({ ...options, entryPoints: [pathOf(name)] }).outputFiles[0].text;
}

/** For esbuild's `define`. Strings, since an object would be hoisted into a chunk that every entry loads. */
export const monitorPage = {
  MONITOR_HTML: JSON.stringify(readFileSync(pathOf('index.html'), 'utf8')),
  MONITOR_SCRIPT: JSON.stringify(bundle('main.ts')),
  MONITOR_STYLE: JSON.stringify(bundle('style.css')),
};
