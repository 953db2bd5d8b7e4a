import { expect } from 'chai';
import { runScript } from '../helpers/scripts.js';

/** The same module text in both systems. Exports are `export const`, and imports are named. */
export const SYSTEMS = {
  mjs: (text) => text.replaceAll('.EXT', '.mjs'),
  cjs: (text) =>
    text
      .replaceAll('.EXT', '.cjs')
      .replace(/import (\{[^}]*\}) from ('[^']*')/g, 'const $1 = require($2)')
      .replace(/export const (\w+) =/g, 'const $1 = exports.$1 ='),
};

export function inSystem(extension, files) {
  const convert = SYSTEMS[extension];
  return Object.fromEntries(Object.entries(files).map(([name, text]) => [convert(name), convert(text)]));
}

/** Runs a project that must end well and warn of nothing, and gives the lines that it printed. */
export async function linesOf(files, options) {
  const { code, stdout, stderr } = await runScript(files, options);
  expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
  return stdout.trimEnd().split('\n');
}

export const LOAD = `import fs from 'node:fs'; import { createRequire } from 'node:module';
  const require = createRequire(import.meta.url);
  const load = async (file) => (file.endsWith('.cjs') ? require(file) : import(file));
  const edit = (file, from, to) => fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace(from, to));`;
