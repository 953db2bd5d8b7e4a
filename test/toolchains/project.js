/** Small projects that use the packed package. They lie outside the repository, where its tools cannot be found. */
import { spawn, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { binOf, npm, pack } from '../../scripts/tools.js';
import { modulesOf } from './tools.js';

/** A hang is a failure of its own kind, and must not wait for mocha's limit, which allows for installs. */
const RUN_LIMIT_MS = 60_000;

/** No tool is to report its use, or look for a newer version of itself. */
const QUIET = {
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  YARN_ENABLE_TELEMETRY: '0',
  DENO_NO_UPDATE_CHECK: '1',
  npm_config_update_notifier: 'false',
};

/** Spaces and accents are in every path, since a file URL escapes them and a file name does not. */
export function temporaryFolder(prefix = 'lovage crème brûlée ') {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), prefix)));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

let packed;
let installed;

export function tarball() {
  packed ??= pack(temporaryFolder('lovage-'));
  return packed;
}

/** Installs the packed package in `folder`, for the projects inside it. */
export function installIn(folder) {
  writeFileSync(join(folder, 'package.json'), '{}');
  npm(folder, 'install', tarball(), '--no-audit', '--no-fund', '--prefer-offline');
  return folder;
}

/** One install serves most projects. */
function workspace() {
  installed ??= installIn(temporaryFolder());
  return installed;
}

/** A function that runs `program` with its arguments in `folder`, to its end. */
export function runnerIn(folder, program = process.execPath, limitMs = RUN_LIMIT_MS) {
  return (...args) => {
    const options = { cwd: folder, env: { ...process.env, ...QUIET }, encoding: 'utf8', timeout: limitMs };
    const { status, stdout, stderr, error } = spawnSync(program, args, options);
    if (error) throw new Error(`${error.message}\n${stdout}${stderr}`);
    return { status, stderr, output: stdout + stderr };
  };
}

/** `tools` are the only packages it has besides Lovage. A file given as an object is written as JSON. */
export function project({ type, tools = [], files, node = process.execPath, limitMs, ...where }) {
  const folder = where.folder ?? mkdtempSync(join(where.parent ?? workspace(), 'project '));
  const place = (file) => {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    return join(folder, file);
  };
  const write = (file, content) =>
    writeFileSync(place(file), typeof content === 'string' ? content : JSON.stringify(content));
  for (const [file, content] of Object.entries({ 'package.json': { type }, ...files })) write(file, content);
  for (const tool of tools) {
    // `vite8` is installed under that name, beside the version that vitest has.
    symlinkSync(join(modulesOf(tool), tool), place(`node_modules/${tool.replace(/\d+$/, '')}`), 'junction');
  }

  return {
    folder,
    write,
    node: runnerIn(folder, node, limitMs),
    start: (...args) => spawn(node, args, { cwd: folder, env: { ...process.env, ...QUIET } }),
    bin: (tool, command) => binOf(modulesOf(tool), tool, command),
  };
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
