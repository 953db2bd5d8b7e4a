// Draws a round: its app, its canvases and what disturbs them. The seed and the round's number decide it all.
import { Dice, optionalFeatures } from './dice.js';
import { drawCanvas } from './draw-canvas.js';
import { DISTURBANCES, DISTURBANCES_IN_BULK } from './features/disturbances.js';
import { MOMENTS } from './features/moments.js';
import { RETRIES } from './features/retries.js';
import { AUDIENCES, baseConfig, ENDINGS, MODES, SCALES, SETTINGS } from './features/settings.js';
import { MOST_NODES } from './ledger.js';

export function drawRound(seed, round, { leftOut = [], size = Infinity } = {}) {
  // Each round does without some features, since one that is always there can hide the faults of others.
  const share = new Dice([seed, round, -1]).pick([0, 0.15, 0.4]);
  const isOff = (name) => new Dice([seed, round, ...Buffer.from(name)]).chance(share);
  const without = new Set([...leftOut, ...optionalFeatures.filter(isOff)]);

  const dice = new Dice([seed, round, -2], without);
  const mode = dice.one(MODES);
  const config = { ...baseConfig(dice), ...mode.draw(dice) };
  for (const { apply } of dice.some(SETTINGS, mode)) apply(config, dice);

  const { isBulk = false } = dice.one(SCALES);

  /** All that a thread needs to draw any canvas again. */
  const plan = { seed, round, without, config, onThreads: mode.onThreads === true, isBulk, firsts: [] };
  const habits = {
    lanes: dice.pick(isBulk ? [1, 1, 2, 4] : [1, 4, 8, 16, 32]),
    audience: dice.one(AUDIENCES),
    ending: dice.one(ENDINGS),
  };
  const canvases = [];
  // Starting a thread costs as much as thousands of tasks, so rounds that keep doing it are short.
  const isShort = habits.lanes === 1 || (config.idleTimeout ?? config.queues.own.idleTimeout) !== undefined;
  const length = Math.min(size, isBulk ? 20 : isShort ? 100 : dice.pick([60, 3000, 3000, 3000]));
  const mostNodes = Math.min(MOST_NODES / 2, 12 * (config.maxTasksPerThread ?? Infinity));
  for (let index = 0, first = 0; index < length && first < mostNodes; index++) {
    const canvas = drawCanvas(plan, index, first);
    canvas.disturbance = dice.one(isBulk ? DISTURBANCES_IN_BULK : DISTURBANCES, canvas);
    canvas.moment = dice.one(MOMENTS);
    canvas.disturbance.prepare?.(canvas, dice);
    canvas.hasSignal = dice.chance(0.2);
    if (habits.ending.retries) canvas.retry = dice.one(RETRIES);
    canvases.push(canvas);
    plan.firsts.push(first);
    first += canvas.nodes.length;
  }
  const drawn = new Set([dice, ...canvases].flatMap((each) => [...each.drawn]));
  return { plan, canvases, drawn, ...habits };
}
