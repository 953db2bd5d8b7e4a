/**
 * A thread can repeat only the calls that a module's top level makes. This file reads a factory's text to prove that
 * the task from one call can stand in for that from another. Where it cannot, `closure.ts` may compare their values.
 */

import type { Call, Position } from '../call-site.js';
import { isSamePlace } from '../call-site.js';
import { needsCompiling, type SourceFile } from '../source-file.js';
import { codeOf, depthOf, isConditional } from './syntax.js';

type FileAt = (url: string) => SourceFile | undefined;

const KEYWORD = /^(async|await|const|else|for|function|if|let|new|null|of|return|throw|true|false|undefined|yield)$/;

/** `first` and `later` are the stacks of two calls of `app.task` from one place, and `body` is the task's text. */
export function areAlike(first: readonly Call[], later: readonly Call[], body: string, fileAt: FileAt): boolean {
  const textOf = (call: Call): string => textAt(call, fileAt);
  if (takesNothingFrom(topLevelFunction(textOf(first[0]), first[0]), body)) return true;
  for (let i = 1; i < first.length && i < later.length && isSamePlace(first[i - 1], later[i - 1]); i++) {
    const given = constantArguments(textOf(first[i]), first[i]);
    const isSame = given !== undefined && given === constantArguments(textOf(later[i]), later[i]);
    if (isSame && dependsOnArgumentsAlone(textOf(first[i - 1]), first[i - 1])) return true;
  }
  return false;
}

/**
 * How many of the innermost `calls` are made by a function that is given nothing, or only the app, and by those that it
 * calls. Wherever that function is called from, it makes the same tasks. 0 if there is none.
 */
export function countOptionless(calls: readonly Call[], fileAt: FileAt): number {
  const takesNoOptions = (call: Call): boolean => {
    const text = call.isTopLevel ? '' : textAt(call, fileAt);
    const factory = topLevelFunction(text, call) ?? '';
    const [head, inParentheses, bare] = /^[\w$\s*]*\(\s*([\w$]*)\s*\)|^([\w$]+)\s*=>/.exec(factory) ?? [];
    const parameter = inParentheses ?? bare;
    const isApp = parameter === 'app' || factory.includes(`${parameter}.task(`);
    if (head === undefined || (parameter !== '' && !isApp) || /\barguments\b|\.conf\b/.test(factory)) return false;
    return dependsOnArgumentsAlone(text, call);
  };
  return calls.findIndex(takesNoOptions) + 1;
}

/** A stack's positions are in the compiled code, so the text of a file that needs compiling is of no use. */
function textAt({ url }: Call, fileAt: FileAt): string {
  const file = fileAt(url);
  return file === undefined || needsCompiling(file.path) ? '' : (file.text ?? '');
}

function offsetOf(text: string, { line, column }: Position): number {
  return text.split('\n', line - 1).reduce((sum, each) => sum + each.length + 1, column - 1);
}

/** Every variable that `text` names, and possibly other words too. */
function namesIn(text: string): Set<string> {
  const words = text.replace(/(?<!\.)\.[\w$]+/g, '').match(/[\p{L}_$][\p{L}\d_$]*/gu) ?? [];
  return new Set(words.filter((word) => !KEYWORD.test(word)));
}

/** The text of the function that makes `call`, if it closes over nothing but its module. */
function topLevelFunction(text: string, call: Call): string | undefined {
  const code = codeOf(text);
  const start = offsetOf(text, call.enclosing);
  if (text === '' || depthOf(code.slice(0, start)) !== 0 || isConditional(code, start)) return undefined;
  let end = offsetOf(text, call);
  let depth = depthOf(code.slice(start, end));
  const closer = depth > 0 ? '}' : ';';
  for (; end < code.length; end++) {
    depth += depthOf(code[end]);
    if (depth === 0 && code[end] === closer) break;
  }
  return text.slice(start, end);
}

/** Whether `body` is written inside `factory`, and uses none of its parameters and variables. */
function takesNothingFrom(factory: string | undefined, body: string): boolean {
  if (!factory?.includes(body)) return false;
  const outside = namesIn(`this arguments eval ${codeOf(factory.replace(body, ''))}`);
  return ![...namesIn(body)].some((name) => outside.has(name));
}

function constantArguments(text: string, call: Call): string | undefined {
  const given = /^[\w$]*\(([^()`]*)\)/.exec(text.slice(offsetOf(text, call)))?.[1];
  const names = codeOf(given ?? '').replace(/([{,])\s*[\w$]+\s*:|\b(true|false|null|\d\w*)\b/g, '$1');
  return /[\p{L}_$]/u.test(names) ? undefined : given;
}

/** Whether the function that makes `call` reads neither `this` nor a variable of its module that can be assigned. */
function dependsOnArgumentsAlone(text: string, call: Call): boolean {
  const factory = topLevelFunction(text, call);
  if (factory === undefined) return false;
  const names = namesIn(factory);
  for (const [, local] of factory.matchAll(/\b(?:const|let|var)\s+([\w$]+)/g)) names.delete(local);
  const code = codeOf(text);
  const readsVariable = [...code.matchAll(/\b(?:let|var)\s+([\w$]+)/g)].some(
    ({ 1: name, index }) => names.has(name) && depthOf(code.slice(0, index)) === 0,
  );
  return !readsVariable && !names.has('this');
}
