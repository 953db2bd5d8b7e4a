/**
 * Where a value says too little, as with a memo or a library's object, the code that sets it up stands for it: its
 * declaration, the statements that change it, and in turn the setup of all that these name. This reads text, because
 * V8 keeps no variable that only a module's top level uses.
 */
import type { AnyNode } from 'acorn';
import type { Functions } from './functions.js';
import type { Imported, ModuleText, Variable } from './module.js';
import { isAssignment } from './state.js';
import type { Use } from './syntax.js';

const COMMAND_LINE: Use = { name: 'process', path: ['argv'], does: 'reads' };

/** A function's mentions of one outer variable. */
export interface Subject {
  readonly module: ModuleText;
  readonly functionText: string;
  /** More than one if the function's text stands in several places. */
  readonly variables: readonly Variable[];
  readonly uses: readonly Use[];
}

export class Setup {
  readonly shapes: string[] = [];
  /** What it reads of `process`, and of the imports of the subject's module. These have values that can be compared. */
  readonly inputs = new Set<Use>();
  /** Nothing but this text decides the value: no package, parameter, other function or part of `process`. */
  isSelfContained: boolean;
  /** It comes from what each thread has for itself, such as `threadId`. */
  isMeantToDiffer = false;
  private readonly code = new Map<AnyNode, ModuleText>();
  private readonly followed = new Set<Variable>();

  /** With `takesLate`, an assignment inside a function is setup too. */
  constructor(
    private readonly subject: Subject,
    private readonly takesLate: boolean,
    private readonly functions: Functions,
  ) {
    const { module, variables, uses } = subject;
    const mayBeFilled = !uses.some(isAssignment) && variables.some((each) => module.isHandedOver(each));
    this.isSelfContained = variables.length > 0 && !mayBeFilled;
    for (const variable of variables) for (const use of uses) this.addVariable(module, variable, use);
    // The map grows as it is read.
    for (const [node, home] of this.code) this.follow(home, node);
  }

  private follow(module: ModuleText, node: AnyNode): void {
    const { shape, uses, readsCommandLine, readsScriptName } = module.pieceAt(node);
    this.shapes.push(shape);
    this.isMeantToDiffer ||= readsScriptName;
    if (readsCommandLine) this.inputs.add(COMMAND_LINE);
    for (const { use, variable } of uses) {
      if (use.name === 'process') this.inputs.add(use);
      if (variable !== undefined) this.addVariable(module, variable, use);
      else if (/^(process|require|globalThis|global|fetch)$/.test(use.name)) this.isSelfContained = false;
    }
  }

  private addVariable(module: ModuleText, variable: Variable, use: Use): void {
    const imported = module.importOf(variable, use.path);
    if (imported !== undefined) this.addImport(module, imported, use);
    if (this.followed.has(variable)) return;
    this.followed.add(variable);
    const given = module.argumentsFor(variable);
    if (given !== undefined) this.isSelfContained = false;
    for (const node of given ?? []) this.code.set(node, module);
    if ((imported ?? given) === undefined) this.addStep(module, variable.declaration);
    for (const { node, use: change, isLate } of module.changesOf(variable)) {
      if (!isLate || (this.takesLate && isAssignment(change))) this.addStep(module, node);
      // Counting is not setting up, and several tasks may share a counter.
      else if (node.type !== 'UpdateExpression' && !module.isWithin(node, this.subject.functionText)) {
        this.isSelfContained = false;
      }
    }
  }

  private addImport(module: ModuleText, { from, name }: Imported, use: Use): void {
    if (module === this.subject.module) this.inputs.add(use);
    const origin = this.functions.moduleAt(from, module);
    if (origin?.tree !== undefined) {
      this.code.set((name && origin.exported(name)) || origin.tree, origin);
      return;
    }
    this.isSelfContained = false;
    this.shapes.push(JSON.stringify([from, name]));
    this.isMeantToDiffer ||= /^(node:)?worker_threads$/.test(from);
    if (name === 'parseArgs') this.inputs.add(COMMAND_LINE);
  }

  private addStep(module: ModuleText, node: AnyNode): void {
    for (const each of [node, ...module.conditionsOf(node)]) this.code.set(each, module);
  }
}
