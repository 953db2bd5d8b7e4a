// The codec's own functions, which the package does not export, bundled as the build does it. For tests and benchmarks.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';

const MODULES = [
  'shared/codec/classes',
  'shared/codec/pack',
  'shared/codec/parcel',
  'shared/codec/error-classes',
  'shared/codec/transfer',
  'bullmq/format/values',
  'shared/errors',
];

/** The URL of a module that lasts as long as this process. */
export function bundleCodec() {
  const folder = mkdtempSync(join(tmpdir(), 'lovage-codec-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const outfile = join(folder, 'codec.mjs');
  buildSync({
    stdin: {
      contents: MODULES.map((name) => `export * from './${name}.ts';`).join('\n'),
      resolveDir: fileURLToPath(new URL('../lib', import.meta.url)),
    },
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
  });
  return pathToFileURL(outfile).href;
}
