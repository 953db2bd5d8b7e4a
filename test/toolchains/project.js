/** Small projects that use the packed package. They lie outside the repository, where its tools cannot be found. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { binOf, installTools, npm, pack, root } from '../../scripts/tools.js';

const RUNNERS = {
  '@babel/preset-env': '^7.29.0',
  '@babel/preset-typescript': '^7.29.0',
  jest: '^30.5.2',
  'ts-jest': '^29.4.15',
  typescript: '~5.9.3',
  vite: '^7.3.8',
  vitest: '^4.1.12',
};

/** A hang is a failure of its own kind, and must not wait for mocha's limit, which allows for installs. */
const RUN_LIMIT_MS = 60_000;

const modulesOf = (tool) => (tool in RUNNERS ? installTools('runners', RUNNERS) : join(root, 'node_modules'));

/** Spaces and accents are in every path, since a file URL escapes them and a file name does not. */
export function temporaryFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'lovage crème brûlée ')));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

let installed;

/** One install serves every project, from the folder above them. */
function workspace() {
  if (installed === undefined) {
    const folder = temporaryFolder();
    writeFileSync(join(folder, 'package.json'), '{}');
    npm(folder, 'install', pack(folder), '--no-audit', '--no-fund', '--prefer-offline');
    installed = folder;
  }
  return installed;
}

/** `tools` are the only packages it has besides Lovage. A file given as an object is written as JSON. */
export function project({ type, tools = [], files, node = process.execPath, parent = workspace() }) {
  const folder = mkdtempSync(join(parent, 'project '));
  const place = (file) => {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    return join(folder, file);
  };
  for (const [file, content] of Object.entries({ 'package.json': { type }, ...files })) {
    writeFileSync(place(file), typeof content === 'string' ? content : JSON.stringify(content));
  }
  for (const tool of tools) symlinkSync(join(modulesOf(tool), tool), place(`node_modules/${tool}`), 'junction');

  const run = (...args) => {
    const env = { ...process.env, NO_COLOR: '1' };
    const { status, stdout, stderr, error } = spawnSync(node, args, {
      cwd: folder,
      env,
      encoding: 'utf8',
      timeout: RUN_LIMIT_MS,
    });
    if (error) throw new Error(`${error.message}\n${stdout}${stderr}`);
    return { status, stderr, output: stdout + stderr };
  };
  return { folder, node: run, bin: (tool, command) => binOf(modulesOf(tool), tool, command) };
}

export function expectSuccess({ status, output }) {
  expect(status, output).to.equal(0);
}

/** The program, or test file, ran `check` from sources.js to its end. */
export function expectChecked(run) {
  expectSuccess(run);
  expect(run.output).to.include('checked on threads and eagerly');
}

export function expectFailure({ status, output }, ...phrases) {
  expect(status, output).to.equal(1);
  for (const phrase of phrases) expect(output, output).to.include(phrase);
}
