import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';
import { createProject, root } from '../helpers/typescript.js';

const readJson = (file) => JSON.parse(readFileSync(join(root, file), 'utf8'));

/** The call with which each entry point starts. None of them connects to anything, or opens a database. */
const CALLS = {
  'lovage/bullmq': `bullmq({ connection: { path: 'unused.sock' } })`,
  'lovage/cache': `diskCache('.cache')`,
  'lovage/otel': 'instrument(createApp())',
};

const PEERS = {
  bullmq: {
    entryPoint: 'lovage/bullmq',
    needs: '^6.7.0',
    cure: 'bullmq@6',
    good: ['6.7.0', '6.10.1', '6.8.0-beta.1'],
    bad: ['5.70.0', '6.6.9', '7.7.0'],
  },
  ioredis: {
    entryPoint: 'lovage/bullmq',
    needs: '^5.0.0 or ^6.0.0',
    cure: 'ioredis@6',
    good: ['5.0.0', '6.2.0'],
    bad: ['4.28.5', '7.0.0'],
  },
  lmdb: { entryPoint: 'lovage/cache', needs: '^3.5.0', cure: 'lmdb@3', good: ['3.5.0'], bad: ['2.9.4', '3.4.4'] },
  '@opentelemetry/api': {
    entryPoint: 'lovage/otel',
    needs: '^1.9.0',
    cure: '@opentelemetry/api@1',
    good: ['1.9.0'],
    bad: ['1.8.0', '2.0.0'],
  },
};

describe('optional peers', () => {
  let folder;
  const folderOf = (peer) => join(folder, 'node_modules', peer);

  /** A stand-in whose package.json is hidden by its `exports`, and is not the one nearest to its main file. */
  function install(peer, version) {
    const real = JSON.stringify(join(root, 'node_modules', peer));
    mkdirSync(join(folderOf(peer), 'cjs'), { recursive: true });
    const write = (file, text) => writeFileSync(join(folderOf(peer), file), text);
    write('package.json', JSON.stringify({ name: peer, version, exports: './cjs/index.js' }));
    write('cjs/package.json', '{ "type": "commonjs" }');
    write('cjs/index.js', `module.exports = require(${real});`);
  }

  async function outcomeOf(entryPoint, flags = []) {
    const call = CALLS[entryPoint];
    const script = `const { createApp } = require('lovage');
      const { ${call.split('(')[0]} } = require('${entryPoint}');
      try { ${call}; console.log('accepted'); } catch (error) { console.log(String(error)); }`;
    const { stdout, stderr } = await runNode([...flags, '--eval', script], { cwd: folder });
    return stdout.trimEnd() || stderr;
  }

  before(() => {
    folder = createProject();
  });

  beforeEach(() => {
    for (const [peer, { good }] of Object.entries(PEERS)) install(peer, good[0]);
  });

  after(() => rmSync(folder, { recursive: true, force: true }));

  it('are declared with no range, since npm would refuse to install Lovage beside a version outside it', () => {
    for (const manifest of [readJson('package.json'), readJson('package-lock.json').packages['']]) {
      expect(manifest.peerDependencies).to.include.keys(Object.keys(PEERS));
      for (const [peer, range] of Object.entries(manifest.peerDependencies)) {
        expect([range, manifest.peerDependenciesMeta[peer]], peer).to.deep.equal(['*', { optional: true }]);
      }
    }
  });

  for (const [peer, { entryPoint, needs, cure, good, bad }] of Object.entries(PEERS)) {
    const refusal = (version) =>
      `UsageError: ${entryPoint} needs ${peer} ${needs}, but ${version} is installed in ${folderOf(peer)}.\n` +
      `Run: npm install ${cure}`;

    it(`${entryPoint} takes the versions of ${peer} that work, and says what to install for others`, async () => {
      for (const version of [...good, ...bad]) {
        install(peer, version);
        expect(await outcomeOf(entryPoint), version).to.equal(good.includes(version) ? 'accepted' : refusal(version));
      }
    });

    it(`the CommonJS build of ${entryPoint} checks ${peer} too`, async () => {
      install(peer, bad[0]);
      expect(await outcomeOf(entryPoint, ['--no-experimental-require-module'])).to.equal(refusal(bad[0]));
    });
  }
});
