/** Asks V8 what the language hides: where a function was written, what it closes over, and an object's inner fields. */

/** The variables of one scope, as they are now. */
export type Scope = Record<string, unknown>;

export interface Internals {
  /** Missing for a native or bound function. */
  readonly scriptId?: string;
  /** Innermost first, without the global object. */
  readonly scopes: readonly Scope[];
  /** How V8 describes each of `scopes`, such as `Module` or `Closure (createCounter)`. */
  readonly scopeNames?: readonly string[];
  /** The target, `this` and the arguments of a bound function. */
  readonly bound?: readonly unknown[];
}

type Remote = import('node:inspector').Runtime.RemoteObject;
type Properties = { readonly name: string; readonly value?: Remote }[];

const BOX = 'lovage.inspector.box';

/** A session on the calling thread, which answers at once and opens no port. Close it in the same turn. */
export class Inspector {
  private readonly session = new (process.getBuiltinModule('node:inspector').Session)();
  /** Values pass between the program and the session through this. */
  private readonly box: { value: unknown } = { value: undefined };
  private readonly boxId: string | undefined;
  private urls: Map<string, string> | undefined;

  constructor() {
    this.session.connect();
    // Under jest, `globalThis` is not the one that the session evaluates in.
    const global = process.getBuiltinModule('node:vm').runInThisContext('globalThis');
    try {
      global[Symbol.for(BOX)] = this.box;
      const expression = `globalThis[Symbol.for('${BOX}')]`;
      this.boxId = this.post<{ result: Remote }>('Runtime.evaluate', { expression }).result.objectId;
    } catch (error) {
      this.close();
      throw error;
    } finally {
      delete global[Symbol.for(BOX)];
    }
  }

  internalsOf(fn: object): Internals {
    const { slot } = this.hiddenIn(fn);
    if (slot('TargetFunction') !== undefined) {
      return { scopes: [], bound: ['TargetFunction', 'BoundThis', 'BoundArgs'].map((name) => this.fetch(slot(name))) };
    }
    const scriptId: string | undefined = slot('FunctionLocation')?.value?.scriptId;
    if (scriptId === undefined) return { scopes: [] };
    const scopes = Array.from(this.fetch(slot('Scopes')) as ArrayLike<{ description: string; object: Scope }>);
    if (scopes.some(({ object }) => typeof object !== 'object')) throw new Error('this Node does not show scopes');
    const inner = scopes.filter(({ description }) => description !== 'Global');
    return {
      scriptId,
      scopes: inner.map(({ object }) => object),
      scopeNames: inner.map(({ description }) => description),
    };
  }

  privateFieldsOf(object: object): unknown[] {
    return this.hiddenIn(object).fields.flatMap(({ name, value }) => [name, this.fetch(value)]);
  }

  targetAndHandlerOf(proxy: object): unknown[] {
    const { slot } = this.hiddenIn(proxy);
    return [this.fetch(slot('Target')), this.fetch(slot('Handler'))];
  }

  /** The URL of each script that has been loaded, by its id, oldest first. The first call is slow. */
  scripts(): ReadonlyMap<string, string> {
    if (this.urls !== undefined) return this.urls;
    const urls = new Map<string, string>();
    this.session.on('Debugger.scriptParsed', ({ params }) => urls.set(params.scriptId, params.url));
    this.post('Debugger.enable', {});
    this.post('Debugger.setSkipAllPauses', { skip: true });
    this.urls = urls;
    return urls;
  }

  /** As V8 has it: after any compiler, and whatever has become of the file. */
  sourceOf(scriptId: string): string {
    if (!this.scripts().has(scriptId)) return '';
    return this.post<{ scriptSource: string }>('Debugger.getScriptSource', { scriptId }).scriptSource;
  }

  close(): void {
    this.box.value = undefined;
    this.session.disconnect();
  }

  private hiddenIn(value: object): { slot: (name: string) => Remote | undefined; fields: Properties } {
    this.box.value = value;
    const { objectId } = this.onBox('function () { return this.value; }', []);
    const { internalProperties: slots = [], privateProperties: fields = [] } = this.post<Record<string, Properties>>(
      'Runtime.getProperties',
      { objectId, ownProperties: true },
    );
    return { slot: (name) => slots.find((each) => each.name === `[[${name}]]`)?.value, fields };
  }

  private fetch(remote: Remote | undefined): unknown {
    const { objectId, value, unserializableValue } = remote ?? {};
    this.onBox('function (value) { this.value = value; }', [{ objectId, value, unserializableValue }]);
    return this.box.value;
  }

  private onBox(functionDeclaration: string, args: object[]): Remote {
    const call = { objectId: this.boxId, functionDeclaration, arguments: args };
    return this.post<{ result: Remote }>('Runtime.callFunctionOn', call).result;
  }

  private post<Answer>(method: string, params: object): Answer {
    let outcome: [Error | null, unknown] = [new Error(`${method} was not answered`), undefined];
    this.session.post(method, params, (error, answer) => {
      outcome = [error, answer];
    });
    if (outcome[0]) throw outcome[0];
    return outcome[1] as Answer;
  }
}
