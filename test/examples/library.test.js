import { cpSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { runNode } from '../helpers/run-node.js';
import { createProject } from '../helpers/typescript.js';
import { examplePath, outputOf, refusalOf, temporaryFolders } from './helpers.js';

describe('the library recipe', () => {
  const folderOf = temporaryFolders();
  let project;

  // Lovage goes in the library's own node_modules, where the user's scripts cannot import it.
  before(() => {
    project = createProject();
    const library = join(project, 'node_modules', 'spelling');
    mkdirSync(join(library, 'node_modules'), { recursive: true });
    renameSync(join(project, 'node_modules', 'lovage'), join(library, 'node_modules', 'lovage'));
    cpSync(examplePath('library/index.js'), join(library, 'index.js'));
    writeFileSync(join(library, 'package.json'), '{ "name": "spelling", "type": "module", "exports": "./index.js" }');
  });
  after(() => rmSync(project, { recursive: true }));

  async function outputOfUser(name, source) {
    writeFileSync(join(project, name), source);
    const { code, stdout, stderr } = await runNode([name], { cwd: project });
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
    return stdout;
  }

  it("works on threads for a script that has no app.main(), and runs that script's top level once", async () => {
    const source = `import { appendFileSync, readFileSync } from 'node:fs';
      import { suggest } from 'spelling';
      appendFileSync('runs.txt', 'ran');
      let threads = 0;
      process.on('worker', () => threads++);
      console.log(await suggest(['sitten', 'lovge', 'parsely', ''], ['parsley', 'lovage', 'kitten', 'dill']));
      console.log(await suggest([], ['dill']), threads > 0, readFileSync('runs.txt', 'utf8'));`;
    expect(await outputOfUser('plain.js', source)).to.equal("[ 'kitten', 'lovage', 'parsley', 'dill' ]\n[] true ran\n");
  });

  it("rejects with plain errors, and with the reason of the user's signal", async () => {
    const source = `import { suggest } from 'spelling';
      await suggest([() => {}], ['dill']).catch((error) => console.log(error.name));
      const stop = new AbortController();
      const work = suggest(['dil'], ['dill'], { signal: stop.signal });
      stop.abort('Enough');
      await work.catch(console.log);
      await suggest(['dil'], ['dill'], { signal: stop.signal }).catch(console.log);`;
    expect(await outputOfUser('errors.js', source)).to.equal('TypeError\nEnough\nEnough\n');
  });

  it('has a sample user, which takes a dictionary and words', async () => {
    const folder = folderOf({ herbs: 'dill\r\nlovage\r\n', empty: '' });
    expect(await outputOf('library/user.js', [join(folder, 'herbs'), 'lovge'])).to.equal('lovge: lovage\n');
    expect(await refusalOf('library/user.js', [])).to.include('Usage');
    expect(await refusalOf('library/user.js', [join(folder, 'missing'), 'a'])).to.include('ENOENT');
    expect(await refusalOf('library/user.js', [join(folder, 'empty'), 'a'])).to.include('is empty');
  });
});
