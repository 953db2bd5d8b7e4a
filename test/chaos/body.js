// The body of every task: it counts its run, checks what it was given, ruins that, and does what the plan says.
import { isDeepStrictEqual } from 'node:util';
import { parseArguments } from './arguments.js';
import { blockThread, noteRunning } from './casualties.js';
import { checkFailure } from './checks/blame.js';
import { checkContext } from './checks/context.js';
import { checkStamps } from './checks/stamps.js';
import { checkValue, show } from './checks/values.js';
import { ANY_INPUT } from './draw-canvas.js';
import { BEHAVIOURS, isMended } from './features/behaviours.js';
import { spoil, toSend } from './features/values.js';
import { add, Count, count, violate } from './ledger.js';
import { nodesIn } from './nodes.js';
import { isMainThread } from './places.js';

function checkInputs(call, inputs) {
  const { input, errbackOf } = call;
  if (input === ANY_INPUT) return;
  if (inputs.length !== (errbackOf ? 3 : input ? 1 : 0)) violate(call, `it got the arguments ${show(inputs)}`);
  else if (input) checkValue(input, inputs[0], `the input of ${call.number}`);
  // A chord's errbacks hear of a failure in the step before.
  else if (errbackOf && inputs[1].name !== 'ChordError') checkFailure(errbackOf, inputs[1]);
}

function checkExtras(call, extras) {
  const { payload, hasKwargs, number } = call;
  const expected = [...(payload.make ? [payload.make(number)] : []), ...(hasKwargs ? [{ of: number }] : [])];
  if (!isDeepStrictEqual(extras, expected)) violate(call, `its own arguments were ${show(extras)}`);
}

function checkHeaders(call, headers) {
  const isWrong = Object.entries(call.headers).some(([name, value]) => headers[name] !== value);
  if (isWrong || (headers.canvas ?? call.canvas.index) !== call.canvas.index) {
    violate(call, `its headers were ${show(headers)}`);
  }
}

const getsMoved = ({ payload, input }) =>
  payload.isMoved || input === ANY_INPUT || (input && nodesIn(input).some(({ form }) => form?.isMoved));

function* endingWith(ended, generator) {
  try {
    return yield* generator;
  } finally {
    ended(true);
  }
}

export function runBody(scene, self, args) {
  const { call, inputs, extras } = parseArguments(args, scene.nodeOf);
  if (call?.kind !== 'call') return violate(undefined, `a task got the arguments ${show(args)}`);
  const { number } = call;
  const ended = noteRunning(call);
  const runs = add(number, Count.runs);
  if (count(number, Count.ordersToBlock) > 0 && count(call.canvas.first, Count.retries) === 0) blockThread();
  if (isMainThread || scene.program.carries) checkContext(call, 'its body');
  checkInputs(call, inputs);
  checkExtras(call, extras);
  if (self) checkHeaders(call, self.request.headers);
  if (self) checkStamps(call, self.request.stamps);
  // What was moved has no other copy, so a retry gets it back as it was left.
  if (!call.behaviour.attempts || !getsMoved(call)) spoil([inputs, extras]);

  const isAsync = call.task.wrap !== undefined;
  const { run } = isMended(call) ? BEHAVIOURS[0] : call.behaviour;
  const value = () => {
    add(number, Count.values);
    return toSend(call.form, number);
  };
  let outcome;
  try {
    outcome = run({ call, self, scene, runs, value });
  } catch (error) {
    ended(isAsync);
    throw error;
  }
  if (call.task.yields) return endingWith(ended, outcome);
  if (outcome instanceof Promise) return outcome.finally(() => ended(true));
  ended(isAsync);
  return outcome;
}
