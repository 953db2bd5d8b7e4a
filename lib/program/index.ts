/** The program's half of Lovage. A task thread loads it only to run or inspect something itself, as `apply()` does. */

import type { AppCore } from '../api/app/app-core.js';
import type { Side } from '../api/app/side.js';
import { origins } from '../features/loading/program/origin.js';
import { LooseHandles } from '../features/resources/program/loose-handles.js';
import { Engine } from './engine/engine.js';

export { uncaughtLoss } from '../features/crashes/program/blame.js';
export { loseHere } from './local/local-runner.js';
export { Engine };

export const programSide: Side = {
  isProgram: true,
  runnerFor: (app) => new Engine(app as AppCore, (app as AppCore).conf),
  origins,
  watchHandles: (isOpening) => new LooseHandles(isOpening),
};
