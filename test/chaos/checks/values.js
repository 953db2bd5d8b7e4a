// Values agree with a plain model. Each call checks its input in this way too, so a wrong value is caught where it is.
import { inspect, isDeepStrictEqual } from 'node:util';
import { VALUE_BASE } from '../arguments.js';
import { isMended, plannedFailure } from '../features/behaviours.js';
import { spoil } from '../features/values.js';
import { Count, count, violate } from '../ledger.js';
import { mayOutrunSource, nodesIn, placesOf, tailOf } from '../nodes.js';
import { checkFailure, explains, explainsSkip, isDisturbed } from './blame.js';

export const show = (value) =>
  inspect(value, { depth: 3, breakLength: Infinity, compact: true, maxArrayLength: 6 }).slice(0, 300);

/** A lazy group stops reading when it is revoked or fails fast. */
const mayBeCutShort = (group) => nodesIn(group).some((node) => node.source?.open && isDisturbed(node));

export function checkValue(node, value, where = 'its value') {
  if (plannedFailure(node) && !mayOutrunSource(node) && !isMended(node))
    return violate(node, `it must fail, and ${where} is ${show(value)}`);
  if (node.kind === 'chain') return checkValue(node.steps.at(-1), value, where);
  if (node.kind === 'running' || node.behaviour?.givesInner) return checkValue(node.inner, value, where);
  if (node.kind === 'group') return checkList(node, value, where);
  if (!isDeepStrictEqual(value, node.form.make(node.number))) violate(node, `${where} is wrong: ${show(value)}`);
  else if (count(node.number, Count.runs) === 0) violate(node, 'it has a value, and never ran');
}

function checkList(group, list, where) {
  const places = placesOf(group);
  const isShort = list?.length < places.length && group.settled && mayBeCutShort(group);
  if (!Array.isArray(list) || (list.length !== places.length && !isShort)) {
    return violate(group, `${where} is not a list of ${places.length}: ${show(list)}`);
  }
  for (let i = 0; i < list.length; i++) {
    if (group.settled) checkOutcome(places[i], list[i], where);
    else checkValue(places[i], list[i], where);
  }
}

function checkOutcome(node, outcome, where) {
  if (outcome?.status === 'fulfilled') checkValue(node, outcome.value, where);
  else if (outcome?.status === 'rejected') checkFailure(node, outcome.reason);
  else violate(node, `${where} is no outcome: ${show(outcome)}`);
}

export async function checkResult(node, result) {
  const [outcome] = await Promise.allSettled([result]);
  checkOutcome(node, outcome);
}

/** A member that is read on its own can also have been skipped, with the error of a step before its group. */
export function checkMember(group, member, outcome) {
  if (member === undefined) return violate(group, `it has a member too many: ${show(outcome)}`);
  if (outcome.status !== 'rejected' || !explainsSkip(group, outcome.reason)) checkOutcome(member, outcome);
}

/** Each member must come once. The loop may throw only what the group itself ends with, such as its source's error. */
export async function checkEntries(group, entries, { ordered = false, spoils = false } = {}) {
  const places = placesOf(group);
  const seen = new Set();
  try {
    for await (const entry of entries) {
      if (seen.has(entry.index)) violate(group, `member ${entry.index} came twice`);
      else if (ordered && entry.index !== seen.size) violate(group, `member ${entry.index} came at ${seen.size}`);
      seen.add(entry.index);
      checkMember(group, places[entry.index], entry);
      if (spoils) spoil(entry.value);
    }
  } catch (error) {
    if (!explains(group, error) && !explainsSkip(group, error)) checkFailure(group, error);
    return;
  }
  checkAllCame(group, seen.size);
}

/** For members whose values are numbers, by which they can be told apart. An error stands for any member. */
export async function checkAnyOrder(group, values) {
  const places = placesOf(group);
  const left = new Map(places.map((member) => [tailOf(member).number + VALUE_BASE, member]));
  let seen = 0;
  for await (const value of values) {
    seen++;
    if (value instanceof Error) checkFailure(group, value);
    else if (left.has(value)) checkValue(left.get(value), value);
    else violate(group, `a value came twice, or is no member's: ${show(value)}`);
    left.delete(value);
  }
  checkAllCame(group, seen);
}

function checkAllCame(group, seen) {
  const { length } = placesOf(group);
  const { adder } = group;
  // A header takes no more members once one of them is revoked, since its body can no longer run.
  const mayLackAdded = adder && (count(adder.number, Count.launches) === 0 || nodesIn(group).some(isDisturbed));
  const least = mayLackAdded ? length - 1 : length;
  if (seen > length || (seen < least && !mayBeCutShort(group))) violate(group, `${seen} of ${length} came`);
}
