import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';

export const examplePath = (name) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

/** What an example prints, given that it ends well. */
export async function outputOf(name, args = [], options = {}) {
  const { code, stdout, stderr } = await runNode([examplePath(name), ...args], options);
  expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
  return stdout;
}

/** The one line with which an example refuses its arguments. */
export async function refusalOf(name, args) {
  const { code, stderr } = await runNode([examplePath(name), ...args]);
  expect(code).to.equal(1);
  expect(stderr).to.match(/^.+\n$/);
  return stderr;
}

/** Call it in a `describe`. It returns a function that makes a folder of files, which lasts for one test. */
export function temporaryFolders() {
  const made = [];
  afterEach(() => {
    for (const folder of made.splice(0)) rmSync(folder, { recursive: true });
  });
  return (files = {}) => {
    const folder = mkdtempSync(join(tmpdir(), 'lovage é '));
    made.push(folder);
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content);
    }
    return folder;
  };
}
