// The TSDoc must stand alone in an editor's tooltip, so it has an example and a comment for everything. On one page
// much of that says nothing new. These rules choose what the page leaves out, or lists in short.
import { SELF_EVIDENT } from './contents.js';

const LONGEST_BRIEF_METHOD = 160;
const LONGEST_EVIDENT_FIELD = 45;
const LONGEST_FUNCTION_TYPE = 60;

/** The comment of `CrontabFields` says this once for all of them. */
const CRON_FIELD = 'number | string | (number | string)[]';

const textOf = (parts = []) => parts.map(({ text }) => text).join('');
const examplesOf = (comment) => comment?.getTags('@example') ?? [];
const showsValue = ({ content }) => / \/\/ /.test(textOf(content));

/** A function keeps its examples, a method those that show more than its call, and a type those of several lines. */
export function shownExamples(comment, kind) {
  const isShown = {
    function: () => true,
    method: (example) => showsValue(example) || /=>|for |using |throw |return /.test(textOf(example.content)),
    type: ({ content }) => textOf(content).split('\n').length > 3,
  };
  return examplesOf(comment).filter(isShown[kind]);
}

/** A brief method is one item of a list. It has no heading, so a link to it leads to its type. */
export function isBrief({ forms: [{ comment }, ...others] }) {
  const isShort = textOf(comment?.summary).length <= LONGEST_BRIEF_METHOD;
  return isShort && others.length === 0 && !examplesOf(comment).some(showsValue);
}

export function isSelfEvident({ name, forms: [{ comment }] }) {
  const text = textOf(comment?.summary);
  return SELF_EVIDENT.includes(name.replace('?', '')) && text.length <= LONGEST_EVIDENT_FIELD && !/\. |, /.test(text);
}

/** An event shows what its listener gets. A long function type says less than its comment does. */
export function shortType(type = '') {
  const event = /^\(event: (.*)\) => void$/.exec(type);
  if (event) return event[1];
  if (type === CRON_FIELD) return '';
  return type.includes('=>') && type.length > LONGEST_FUNCTION_TYPE ? '' : type;
}

/** The head of the page says this once. */
export const withoutEmptyDefault = (text) => text.replace(/\s+Default:\s+none\./g, '');
