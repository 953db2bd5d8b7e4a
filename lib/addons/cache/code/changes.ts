/** Whether a variable that a function reads keeps the value that it has now, as far as its module's text tells. */
import type { Mention, ModuleText, Variable } from './module.js';
import { isChange, wasEmpty } from './state.js';
import type { Use } from './syntax.js';

const { isBuiltin } = process.getBuiltinModule('node:module');

interface Subject {
  readonly module: ModuleText;
  /** More than one if the function's text stands in several places. */
  readonly variables: readonly Variable[];
  readonly live: unknown;
  /** The function's own mentions of it, and the value that each one reads. */
  readonly uses: readonly Use[];
  readonly values: readonly unknown[];
}

interface Changes {
  readonly isChanged: boolean;
  /** Tasks change it, as they do a counter or a memo. */
  readonly isState: boolean;
  /** It is empty and other code than the function may fill it, or a thread works out another value for it. */
  readonly mayBeFilledUnseen: boolean;
  /** A thread is expected to have another value than the program. */
  readonly isOwnOfEachThread: boolean;
  readonly isChangedInMain: boolean;
  /** The variable itself may get another value, and not only a part of its value. */
  readonly isReassigned: boolean;
}

export function changesTo({ module, variables, live, uses, values }: Subject): Changes {
  const isChangedByFunction = uses.some((use) => isChange(use, live));
  const isByThread = variables.some((each) => differsByThread(each, module));
  const isOwn = isChangedByFunction || isByThread;
  // The top level has done its part by now, unless it has left the variable empty or handed it to a function.
  const mayComeLater = (each: Mention): boolean => module.isLate(each) || live == null || each.use.does === 'passes';
  // Node's modules keep their settings out of sight, as for `inspect.defaultOptions`.
  const isNodes = isBuiltin(variables[0]?.imported?.from ?? '');
  const later = variables.flatMap(({ mentions }) =>
    mentions.filter((each) => isChange(each.use, live) && (isNodes || mayComeLater(each))),
  );
  const stages = new Set(later.map(({ node }) => module.stageOf(node)));
  // Another module's text is not read here, so an export with no value yet is taken to get one there.
  const exportPath = variables[0]?.imported?.path;
  const isUnsetExport =
    exportPath !== undefined && uses.some((use, at) => exportPath.length + use.path.length <= 1 && values[at] == null);
  const mayBeFilledUnseen =
    !isOwn && (isUnsetExport || stages.has('load') || stages.has('task')) && values.some(wasEmpty);
  return {
    isChanged: isOwn || isUnsetExport || later.length > 0,
    isState: isOwn || stages.has('task'),
    mayBeFilledUnseen: mayBeFilledUnseen || isByThread,
    isOwnOfEachThread: isOwn || mayBeFilledUnseen,
    // Code that may run at load time includes all that is exported, which `app.main()` may call as well.
    isChangedInMain: stages.has('main') || stages.has('load'),
    isReassigned: later.some(({ use }) => use.does === 'assigns' && use.path.length === 0),
  };
}

/** It comes from `threadId` or the like, or from the name of the script. */
function differsByThread(variable: Variable, module: ModuleText): boolean {
  const sources = variable.declaration.type === 'VariableDeclarator' ? module.sourcesOf(variable.declaration) : [];
  const named = [variable, ...sources.flatMap((node) => module.mentionsIn(node).map((each) => each.variable))];
  return (
    named.some((each) => /^(node:)?worker_threads$/.test(each?.imported?.from ?? '')) ||
    sources.some(({ start, end }) => module.source.slice(start, end).includes('argv[1]'))
  );
}
