import { copyFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ltsNode, npm, root } from '../../scripts/tools.js';
import { expectChecked, expectFailure, expectSuccess, project, runnerIn, tarball, temporaryFolder } from './project.js';
import { twoFiles } from './sources.js';

const FILES = {
  ...twoFiles({ tasks: 'tasks.mjs', entry: 'main.mjs' }),
  ...twoFiles({ tasks: 'tasks.cjs', entry: 'main.cjs', commonJs: true }),
};

const BOTH_WAYS = `import { createRequire } from 'node:module';
import { createApp } from 'lovage';
console.log(createRequire(import.meta.url)('lovage').createApp === createApp);`;

/** A project with no node_modules above it, in which a package manager is yet to install the packed package. */
function bareProject(files, options) {
  const manifest = { name: 'shop', dependencies: { lovage: 'file:./lovage.tgz' } };
  const own = { ...FILES, ...files, 'package.json': manifest };
  const made = project({ parent: temporaryFolder(), files: own, limitMs: 240_000, ...options });
  copyFileSync(tarball(), join(made.folder, 'lovage.tgz'));
  return made;
}

describe("Yarn's Plug'n'Play", () => {
  let yarn;
  let folder;

  before(() => {
    const settings = {
      npmRegistryServer: npm(root, 'config', 'get', 'registry').trim(),
      globalFolder: join(root, '.cache', 'yarn'),
      enableImmutableInstalls: false,
    };
    const made = bareProject({ '.yarnrc.yml': settings, 'yarn.lock': '', 'both.mjs': BOTH_WAYS });
    yarn = made.bin('@yarnpkg/cli-dist', 'yarn');
    folder = made.folder;
    expectSuccess(made.node(yarn, 'install'));
    expect([existsSync(join(folder, '.pnp.cjs')), existsSync(join(folder, 'node_modules'))]).to.eql([true, false]);
  });

  it('gives import and require one copy', () => {
    expect(runnerIn(folder)(yarn, 'node', 'both.mjs').output).to.equal('true\n');
  });

  for (const entry of ['main.mjs', 'main.cjs']) {
    it(`runs ${entry}`, () => {
      expectChecked(runnerIn(folder)(yarn, 'node', entry));
    });

    it(`runs ${entry} on the newest LTS`, () => {
      expectChecked(runnerIn(folder, ltsNode())(yarn, 'node', entry));
    });
  }
});

describe('npm', () => {
  it('installs beside old versions of the optional peers, which only their entry points refuse', () => {
    const old = { '@opentelemetry/api': '1.0.4', bullmq: '5.0.0', ioredis: '4.28.5', lmdb: '2.9.4' };
    const { folder, node } = bareProject({
      'otel.mjs': `import { createApp } from 'lovage'; import { instrument } from 'lovage/otel'; instrument(createApp());`,
      'bullmq.mjs': `import { bullmq } from 'lovage/bullmq'; bullmq({ connection: { path: 'unused.sock' } });`,
      'cache.mjs': `import { diskCache } from 'lovage/cache'; diskCache('.cache');`,
    });
    const packages = Object.entries(old).map((pair) => pair.join('@'));
    npm(folder, 'install', ...packages, '--ignore-scripts', '--no-audit', '--no-fund', '--prefer-offline');
    for (const entry of ['main.mjs', 'main.cjs']) expectChecked(node(entry));
    expectFailure(node('otel.mjs'), 'but 1.0.4 is installed', 'Run: npm install @opentelemetry/api@1');
    expectFailure(node('bullmq.mjs'), 'but 5.0.0 is installed', 'Run: npm install bullmq@6');
    expectFailure(node('cache.mjs'), 'but 2.9.4 is installed', 'Run: npm install lmdb@3');
  });
});

describe('pnpm', () => {
  it('runs ES modules and CommonJS', () => {
    const { node, bin } = bareProject();
    expectSuccess(node(bin('pnpm'), 'install', '--prefer-offline', '--store-dir', join(root, '.cache', 'pnpm')));
    for (const entry of ['main.mjs', 'main.cjs']) expectChecked(node(entry));
  });
});
