// A pipeline that runs among a round's canvases, and so meets their purges, crashes and closes.
import { range } from 'lovage/pipeline';
import { violate } from '../ledger.js';
import { EXCUSED } from './programs.js';

const isKept = (n) => n % 3 > 0;

export const definePipeline = (app) =>
  app.pipeline('numerals', ({ length }) => range(length).filter(isKept).map(String));

export async function runPipeline({ round: { scene }, canvas, dice }) {
  const length = dice.pick([1, 50, 5000]);
  const expected = [...Array(length).keys()].filter(isKept).map(String);
  const how = dice.pick(['awaited', 'iterated', 'left']);
  let seen = [];
  try {
    if (how === 'awaited') seen = await scene.pipeline.delay({ length });
    else for await (const item of scene.pipeline.s({ length })) if (seen.push(item) === 20 && how === 'left') break;
    if (how === 'left') expected.splice(20);
  } catch (error) {
    if (!EXCUSED.includes(error.name)) throw error;
    expected.splice(seen.length);
  }
  if (seen.join() !== expected.join())
    violate(canvas.root, `a pipeline that was ${how} gave other items than its loop`);
}
