// Runs the quick part of the tests, or with `--part=slow` the rest, or with `--part=all` both.
// Other arguments go to mocha. Files and folders that are named run alone and whole, whichever part they are in.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { loadOptions } from 'mocha/lib/cli/options.cjs';
import { binOf, root } from './tools.js';

const PART_FLAG = /^--part=(quick|slow|all)$/;

const given = process.argv.slice(2);
const args = given.filter((arg) => !PART_FLAG.test(arg));
const part = given.findLast((arg) => PART_FLAG.test(arg))?.split('=')[1] ?? 'quick';
// Mocha's own parser knows a file from the value of an option, such as the pattern after `--grep`.
const namesFiles = loadOptions(args)._.length > 0;

const env = { ...process.env, LOVAGE_TEST_PART: namesFiles || part === 'all' ? '' : part };
const mocha = binOf(join(root, 'node_modules'), 'mocha');
process.exitCode = spawnSync(process.execPath, [mocha, ...args], { cwd: root, env, stdio: 'inherit' }).status ?? 1;
