/**
 * What a task's function has taken from the factory that made it. A thread may hold a task from another call of that
 * factory than the program's, as through `include`. It runs that task only if the two closures are equal.
 */

import { definitions } from '../../api/canvas/canvas.js';
import type { Closure } from '../../api/canvas/definition.js';
import type { TaskDefinition } from '../../api/canvas/plan.js';
import { Inspector } from '../../shared/util/inspector.js';
import { digestOf, ValueDigests } from './value-digest.js';

/** A word that is neither a property nor the key of one. */
const VARIABLE = /(?<![\w$]|[^.]\.)(?!(?<=[{,]\s*)[\w$]+\s*:)[\p{L}_$][\p{L}\d_$]*/gu;
const ASSIGNMENT = /([\w$]+)\s*(?:\+\+|--|[-+*/%|&?^]*=(?![=>]))|(?:\+\+|--)([\w$]+)/g;
const ARROW_WITH_THIS = /^(?![\s\S]*\b(function|class)\b)(async\s*)?(\(|[\w$]+\s*=>)[\s\S]*\bthis\s*[.[,)]/;
/** A module's own variables are left out: each thread has its own, as for any task. */
const MODULE_SCOPE = /^(Module|Script)$/;
/** The function in which a loader wraps a module has no name. */
const WRAPPER_SCOPE = /^Closure( \(Object\.<anonymous>\))?$/;
/** Asking V8 about a function takes a fraction of a millisecond. Any more than this many count by their text alone. */
const MOST_FUNCTIONS = 200;

const known = new WeakMap<TaskDefinition, Closure>();

/** As it was when first asked for. `undefined` where the runtime has no inspector. */
export function closureOf(task: TaskDefinition): Closure | undefined {
  const code = task.code ?? task.body;
  if (known.has(task) || code === undefined) return known.get(task);
  let inspector: Inspector | undefined;
  try {
    inspector = new Inspector();
    known.set(task, readClosure(code, inspector));
  } catch {
    // The caller refuses a task whose closure it cannot compare.
  } finally {
    inspector?.close();
  }
  return known.get(task);
}

function readClosure(root: object, inspector: Inspector): Closure {
  const closure: Closure = { values: new Map(), settings: new Map(), texts: new Map(), assigned: [], usesThis: false };
  const digests = new ValueDigests(inspector);
  const functions = new Map<object, string>([[root, '']]);
  for (const [fn, path] of functions) {
    const text = Function.prototype.toString.call(fn);
    closure.texts.set(path, digestOf(text));
    if (closure.texts.size > MOST_FUNCTIONS) continue;
    // An arrow function in an object's field has that object as its `this`, as a rule.
    closure.usesThis ||= !path.includes('#') && ARROW_WITH_THIS.test(text);
    const assigned = [...text.matchAll(ASSIGNMENT)].map(({ 1: before, 2: after }) => before ?? after);
    for (const [name, value] of variablesOf(fn, text, inspector)) {
      const own = path === '' ? name : `${path} > ${name}`;
      const { digest, settings, held } = digests.of(value);
      closure.settings.set(own, settings);
      closure.values.set(own, digest);
      if (assigned.includes(name)) closure.assigned.push(own);
      for (const [at, [inner, key = name]] of held.entries()) {
        const code = codeRunBy(inner, key, text);
        if (code !== undefined && !functions.has(code)) functions.set(code, inner === value ? own : `${own}#${at}`);
      }
    }
  }
  return closure;
}

/** Another task counts by its name, unless `text` runs it directly: one that is started is compared in its turn. */
function codeRunBy(fn: object, key: string, text: string): object | undefined {
  const task = definitions.get(fn);
  if (task === undefined) return fn;
  const uses = text.matchAll(/([\w$]+)\s*(?:\.(?:run|apply|call)\b|[(),;}]|$)/g);
  return [...uses].some(({ 1: word }) => word === key) ? (task.code ?? task.body) : undefined;
}

function variablesOf(fn: object, text: string, inspector: Inspector): [string, unknown][] {
  const { scopes, scopeNames = [], bound } = inspector.internalsOf(fn);
  if (bound !== undefined) return [['bound', bound]];
  const moduleAt = scopeNames.findIndex((name) => MODULE_SCOPE.test(name));
  const count = moduleAt < 0 ? scopes.length : moduleAt;
  const isWrapped = !scopeNames.includes('Module') && WRAPPER_SCOPE.test(scopeNames[count - 1] ?? '');
  const local = scopes.slice(0, count - Number(isWrapped));
  return [...new Set(text.match(VARIABLE))].flatMap((name): [string, unknown][] => {
    const scope = local.find((each) => Object.hasOwn(each, name));
    return scope === undefined ? [] : [[name, scope[name]]];
  });
}
