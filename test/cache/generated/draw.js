// Draws a program and its edit. The seed and the program's number decide it all.
import { Dice } from '../../chaos/dice.js';
import { AWAITING, CARRIERS, NESTS } from './carriers.js';
import { COMPILERS } from './compile.js';
import { SOURCES } from './sources.js';
import { NOISE, TASKS } from './tasks.js';

export const awaits = (form) => /==>.*\bawait\b/s.test(form.code);

function editsOf({ code, files, env, argv, restart }) {
  const text = JSON.stringify([code, files, env, argv]);
  const possible = { number: /\bK\b/.test(text), operator: /\+ K\b/.test(text), choice: text.includes('<<'), restart };
  return Object.keys(possible).filter((kind) => possible[kind]);
}

/** `steps` are the source, the carriers and the task. A program with no `edit` is a control. */
export function drawProgram(seed, number) {
  const dice = new Dice([seed, number]);
  const compiler = dice.pick(dice.pick(COMPILERS));
  const steps = [];
  const earlier = (trait) => steps.some((step) => step[trait]);
  const add = (table, k) => {
    const form = dice.pick(table.filter(({ fits }) => fits?.(compiler, earlier) ?? true));
    steps.push({ ...form, k });
  };

  // The source is far larger than all that the carriers can take away, so the number stays positive.
  add(SOURCES, dice.between(1000, 9000));
  for (let left = dice.between(1, 4); left > 0; left--) {
    const table = dice.chance(0.25) ? NESTS : CARRIERS;
    add(awaits(steps.at(-1)) ? AWAITING : table, dice.between(2, 90));
  }
  const at = dice.chance(0.3) ? 0 : dice.between(0, steps.length - 1);
  const edit = dice.chance(0.1) ? undefined : { at, kind: dice.pick(editsOf(steps[at])) };
  add(TASKS);

  return {
    number,
    name: `p${number}`,
    compiler,
    steps,
    edit,
    noise: NOISE.filter(() => dice.chance(0.15)),
    hasAppModule: dice.chance(0.5),
    patches: earlier('patches'),
    restart: edit?.kind === 'restart' ? steps[at].restart : undefined,
  };
}
