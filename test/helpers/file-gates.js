import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Gives a suite gates that any thread or process can wait at. A gate is open once its file exists. */
export function useGates() {
  let folder;
  let count = 0;
  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'lovage-gates-'));
  });
  after(() => rmSync(folder, { recursive: true, force: true }));
  return { newGate: () => join(folder, String(count++)), openGate: (gate) => writeFileSync(gate, '') };
}

/** Resolves once so many tasks have said that they wait. Call it before starting them. */
export function waiting(app, count = 1) {
  let left = count;
  return new Promise((resolve) => {
    app.on('task-progress', function listener({ state }) {
      if (state !== 'WAITING' || --left > 0) return;
      app.off('task-progress', listener);
      resolve();
    });
  });
}
