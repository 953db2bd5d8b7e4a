import { copyFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ltsNode, npm, root } from '../../scripts/tools.js';
import { expectChecked, expectSuccess, project, runnerIn, tarball, temporaryFolder } from './project.js';
import { twoFiles } from './sources.js';

const FILES = {
  ...twoFiles({ tasks: 'tasks.mjs', entry: 'main.mjs' }),
  ...twoFiles({ tasks: 'tasks.cjs', entry: 'main.cjs', commonJs: true }),
};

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
    const made = bareProject({ '.yarnrc.yml': settings, 'yarn.lock': '' });
    yarn = made.bin('@yarnpkg/cli-dist', 'yarn');
    folder = made.folder;
    expectSuccess(made.node(yarn, 'install'));
    expect([existsSync(join(folder, '.pnp.cjs')), existsSync(join(folder, 'node_modules'))]).to.eql([true, false]);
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

describe('pnpm', () => {
  it('runs ES modules and CommonJS', () => {
    const { node, bin } = bareProject();
    expectSuccess(node(bin('pnpm'), 'install', '--prefer-offline', '--store-dir', join(root, '.cache', 'pnpm')));
    for (const entry of ['main.mjs', 'main.cjs']) expectChecked(node(entry));
  });
});
