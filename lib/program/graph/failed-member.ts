/** Makes the error of a group's member say which member it was, and what that member was given. */

import { defineField } from '../../shared/codec/error-classes.js';
import { unpackArgs } from '../../shared/codec/pack.js';
import { Custody, Form, hasCustody, isParcel, keep, type Packed, sizeOf } from '../../shared/codec/parcel.js';
import { ChordError } from '../../shared/errors.js';
import { inspect } from '../../shared/util/builtins.js';
import { editStack } from '../../shared/util/own-frames.js';
import { printable, show } from '../../shared/util/text.js';
import { clip } from '../../shared/view/clip.js';
import { BRANCH } from './flags.js';
import type { ChainNode, Node, TaskNode } from './model.js';
import { headOf, parentOf } from './tree.js';

/** A larger argument is not unpacked only to be shown. */
const LARGEST_SHOWN = 64 * 1024;
const LONGEST_TEXT = 200;
/** An error that passes up through many groups names only the innermost in its stack. */
const MOST_NAMED = 5;
const MOST_CLIMBED = 200;
const HEADING = '\n    --- member ';

/** `memberIndex` is the place in the outermost group that the failure reaches, which is the one that is read. */
export function nameMember(error: Error, task: TaskNode): void {
  const members = membersAround(task);
  if (members.length === 0) return;
  const isUsersOwn = Object.prototype.propertyIsEnumerable.call(error, 'memberIndex');
  if (Object.isExtensible(error) && !isUsersOwn && !(error instanceof ChordError))
    defineField(error, 'memberIndex', members[0].index, false);
  editStack(error, (stack) => {
    if (stack.split(HEADING).length > MOST_NAMED) return stack;
    const places = members.slice(-MOST_NAMED).map(({ index }) => index);
    return `${stack}${HEADING}${places.join(' > ')}${callOf(members[members.length - 1], task)} ---`;
  });
}

/** The members that fail with the task, outermost first. A link or a settled group passes no failure up. */
function membersAround(task: Node): Node[] {
  const members: Node[] = [];
  for (let at = task; at.owner !== undefined && at.index !== BRANCH; at = at.owner) {
    if (at.owner.kind !== 'group') continue;
    members.push(at);
    if (at.scope.failures !== at.owner.scope.failures) break;
  }
  return members.reverse();
}

/** The call that the member began with, as `: resize('a.png', 80)`. */
function callOf(member: Node, failed: TaskNode): string {
  const head = headOf(member) as TaskNode;
  if (head.kind !== 'task') return '';
  const args = head.ready ? (member as ChainNode).item : head.args;
  const argsrepr = head.scope.argsrepr ?? failed.scope.argsrepr;
  const text = `${head.name}(${argsrepr ?? (args === undefined || followsSecret(member) ? '…' : textOf(args))})`;
  return `: ${printable(clip(text, LONGEST_TEXT)).replaceAll('\n', ' ')}`;
}

/** An earlier step or a parent task that has `argsrepr` may have passed its secret on. */
function followsSecret(member: Node): boolean {
  let steps = 0;
  for (let at = parentOf(member); at !== undefined; at = parentOf(at))
    if (at.scope.argsrepr !== undefined || ++steps > MOST_CLIMBED) return true;
  return false;
}

/** What all members are given says nothing about this one, and may be large. */
function textOf(args: readonly Packed[]): string {
  const isShown = (arg: Packed): boolean =>
    typeof arg === 'string' ||
    (sizeOf(arg) <= LARGEST_SHOWN && !hasCustody(arg, Custody.Common) && !hasCustody(arg, Custody.Taken));
  const shown = args.slice(0, 8).flatMap((arg) => {
    if (!isShown(arg) || (isParcel(arg) && arg.form === Form.Fault)) return '…';
    keep(arg);
    return unpackArgs([arg]).map((value) => (typeof value === 'string' ? showText(value) : show(value)));
  });
  return shown.join(', ');
}

/** The end of a long path or URL tells it from the others, so the middle is left out. */
function showText(text: string): string {
  const short = text.length > 160 ? `${text.slice(0, 80)}…${text.slice(-79)}` : text;
  return inspect(short, { breakLength: Infinity });
}
