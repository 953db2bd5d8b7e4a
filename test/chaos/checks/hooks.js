// A task's hooks hear of one end for each task, with the right value or cause, in its request's context.
import { parseArguments } from '../arguments.js';
import { violate } from '../ledger.js';
import { checkFailure } from './blame.js';
import { checkContext } from './context.js';
import { checkValue } from './values.js';

export function hooksFor(scene) {
  const ended = new Set();
  const hook = (name, isEnd, check) => (outcome, id, args) => {
    const { call } = parseArguments(args, scene.nodeOf);
    if (call === undefined) return violate(undefined, `${name} got no arguments of its task`);
    if (ended.has(id)) violate(call, `${name} was called after its end`);
    if (isEnd) ended.add(id);
    checkContext(call, name);
    check?.(call, outcome);
  };
  return {
    onSuccess: hook('onSuccess', true, checkValue),
    onFailure: hook('onFailure', true, checkFailure),
    onRetry: hook('onRetry', false),
  };
}
