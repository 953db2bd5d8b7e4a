import { setEnvironmentData } from 'node:worker_threads';
import { expect } from 'chai';
import { range } from '../helpers/apps.js';
import { cells, open, reaches } from '../helpers/cells.js';

describe('a task whose module is slow to import', () => {
  it('holds up one thread, and does not pass to the others', async () => {
    const [arrived, gate] = [cells(), cells()];
    setEnvironmentData('slowImport', { arrived, gate });
    const { app, meet } = await import('./slow-import-app.js');
    const { heavy } = await import('./slow-import-task.js');
    const meetIn = (threads) => meet.starmap(Array(threads).fill([cells(), threads])).delay();
    try {
      await meetIn(3);
      const result = heavy.delay();
      await reaches(arrived, 1);
      for (const _ of range(10)) await meetIn(2);
      expect(arrived[0]).to.equal(1);
      open(gate);
      expect(await result).to.equal('imported');
    } finally {
      open(gate);
      setEnvironmentData('slowImport', undefined);
      await app.close({ force: true });
    }
  });
});
