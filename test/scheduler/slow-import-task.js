// A task whose module a test can hold in its import.
import { getEnvironmentData, isMainThread } from 'node:worker_threads';
import { blockUntilOpen, bump } from '../helpers/cells.js';
import { app } from './slow-import-app.js';

export const heavy = app.task('heavy', () => 'imported');

if (!isMainThread) {
  const { arrived, gate } = getEnvironmentData('slowImport');
  bump(arrived);
  blockUntilOpen(gate);
}
