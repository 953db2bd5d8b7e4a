// Lovage uses these undocumented parts of Node, each in one file. A test here fails when Node changes its part.
import { expect } from 'chai';
import { runScript } from '../helpers/scripts.js';

const USES = {
  "lists a thread's ports in process._getActiveHandles() (shutdown.ts)": `
    const { port1 } = new MessageChannel();
    port1.on('message', () => {});
    console.log(process._getActiveHandles().includes(port1));
    port1.close();`,
  'names loaded built-ins in process.moduleLoadList (call-site.ts)': `
    const isListed = () => process.moduleLoadList.includes('NativeModule test');
    const before = isListed();
    await import('node:test');
    console.log(!before && isListed());`,
  'resolves require() through Module._resolveFilename (kept-sources.ts)': `
    const { default: Module } = await import('node:module');
    (await import('node:fs')).writeFileSync('other.json', 'true');
    Module._resolveFilename = () => process.cwd() + '/other.json';
    console.log(Module.createRequire(import.meta.url)('unknown'));`,
  'loads an addon through process.dlopen (addon-calls.ts)': `
    (await import('node:fs')).writeFileSync('empty.node', '');
    process.dlopen = (module) => void (module.exports = true);
    console.log((await import('node:module')).createRequire(import.meta.url)('./empty.node'));`,
  'gives gc() to a context made after --expose-gc is set (collect-garbage.ts)': `
    (await import('node:v8')).setFlagsFromString('--expose-gc');
    console.log((await import('node:vm')).runInNewContext('typeof gc') === 'function');`,
  "has a pipe's descriptor and setBlocking() on its _handle (child.ts, processes/thread/entry.ts)": `
    const { fd, setBlocking } = process.stdout._handle;
    console.log(fd === 1 && typeof setBlocking === 'function');`,
};

describe('Node', () => {
  for (const [title, source] of Object.entries(USES)) {
    it(title, async () => {
      expect(await runScript(source)).to.deep.equal({ code: 0, stdout: 'true\n', stderr: '' });
    });
  }
});
