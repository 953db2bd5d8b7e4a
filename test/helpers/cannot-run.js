/**
 * The tests that cannot run on Windows, or only not under Wine, and why. Each is given by its file and a part of its
 * title. They are skipped there, and counted by reason at the end. A title that matches nothing fails on any platform.
 */
import { relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const NOT_ON_WINDOWS = {
  'Windows has no signals or process groups': {
    'cache/sound.test.js': ['lmdb crashes on an empty one too', 'the new results crash lmdb wherever they go'],
    'examples/codemod.test.js': ['on Ctrl-C finishes its writes'],
    'examples/http-endpoint.test.js': ['ends by itself on SIGTERM'],
    'examples/parcel-service.test.js': ['prices and stores a quote'],
    'processes/containment.test.js': ['from a process that is stopped'],
    'processes/crossing.test.js': ['hears signals'],
    'processes/program.test.js': ['out of its process group'],
  },
  'Windows has no ulimit, POSIX permissions, named pipes in folders or LC_ALL': {
    'cache/damage.test.js': ['its file cannot grow', 'what a read-only folder holds'],
    'cache/explain.test.js': ['goes by the locale'],
    'cache/sound.test.js': ['when its files cannot be moved'],
    'examples/folder-report.test.js': ['a pipe that would block', 'a file that cannot be read'],
    'loading/causes.test.js': ['too many open files'],
    'processes/program.test.js': ['larger than any file it may write'],
  },
  'Windows does not let a working directory or an open database be deleted': {
    'cache/damage.test.js': ['cut short or deleted while it is open'],
    'loading/causes.test.js': ['a deleted working directory'],
    'processes/program.test.js': ['has deleted its working directory'],
  },
};

const NOT_UNDER_WINE = {
  'Wine makes no links': {
    'loading/changed-files.test.js': ['the helper that a link led to'],
    'loading/preserved-links.test.js': ['behind a symbolic link'],
    'loading/spellings.test.js': ['spelt with a link', 'through a link that Node keeps'],
    'pipeline/files.test.js': ['written through a link'],
  },
  'Wine cannot open lmdb, and its stand-in has neither its files nor its locks': {
    'cache/damage.test.js': [
      'warns once and mends itself',
      'a header that lmdb refuses',
      'a folder is in its way',
      'the stored format of a cache',
    ],
    'cache/resume.test.js': ['shares a new folder with other processes', 'after SIGKILL at random moments'],
    'cache/sound.test.js': ['its lock file cannot be opened', 'is not replaced by stats()'],
  },
  'with no links, a project under Wine finds every package in a folder above it': {
    'cache/damage.test.js': ['when lmdb is missing'],
  },
  "Wine's taskkill does not follow a program's children": {
    'processes/containment.test.js': ['(blockOnProgram)'],
  },
};

const rulesOf = (table, applies) =>
  Object.entries(table).flatMap(([reason, files]) =>
    Object.entries(files).flatMap(([file, titles]) => titles.map((title) => ({ reason, file, title, applies }))),
  );
const wineTemp = process.env.LOVAGE_TEST_WINE;
const RULES = [...rulesOf(NOT_ON_WINDOWS, process.platform === 'win32'), ...rulesOf(NOT_UNDER_WINE, Boolean(wineTemp))];
const testFolder = fileURLToPath(new URL('..', import.meta.url));
const reasons = new Map();

// Wine sets this variable itself, so `scripts/test-windows.js` cannot.
if (wineTemp) process.env.TEMP = wineTemp;

export const mochaHooks = {
  beforeAll() {
    const byFile = new Map();
    this.test.parent.eachTest((test) => {
      const file = relative(testFolder, test.file).replaceAll(sep, '/');
      if (!byFile.has(file)) byFile.set(file, []);
      byFile.get(file).push(test);
    });
    for (const { reason, file, title, applies } of RULES.filter((rule) => byFile.has(rule.file))) {
      const tests = byFile.get(file).filter((test) => test.fullTitle().includes(title));
      if (tests.length === 0) throw new Error(`test/helpers/cannot-run.js lists "${title}", which is not in ${file}.`);
      for (const test of applies ? tests : []) {
        test.pending = true;
        reasons.set(test, reason);
      }
    }
  },
  afterAll() {
    const counts = new Map();
    this.test.parent.eachTest((test) => {
      if (reasons.has(test)) counts.set(reasons.get(test), (counts.get(reasons.get(test)) ?? 0) + 1);
    });
    for (const [reason, count] of counts) process.stdout.write(`\n  ${count} skipped: ${reason}`);
  },
};
