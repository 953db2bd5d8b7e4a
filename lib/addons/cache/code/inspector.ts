/**
 * Asks V8 what the language hides: where a function was written, what it closes over, and an object's private fields.
 */

/** The variables of one scope, as they are now. */
export interface Scope {
  readonly description: string;
  readonly object: Record<string, unknown>;
}

export interface Internals {
  /** Missing for a native or bound function. */
  readonly script: { readonly id: string; readonly url: string } | undefined;
  /** Innermost first, without the global object. */
  readonly scopes: readonly Scope[];
  /** The target, `this` and the arguments of a bound function. */
  readonly bound: readonly unknown[] | undefined;
}

type Remote = import('node:inspector').Runtime.RemoteObject;
interface Property {
  readonly name: string;
  readonly value?: Remote;
}

const BOX = 'lovage.cache.box';

/** A session on the calling thread, which answers at once and opens no port. Close it in the same turn. */
export class Inspector {
  private readonly session = new (process.getBuiltinModule('node:inspector').Session)();
  private readonly urls = new Map<string, string>();
  /** Values pass between the program and the session through this. */
  private readonly box: { value: unknown } = { value: undefined };
  private readonly boxId: string | undefined;

  constructor() {
    this.session.connect();
    // Under jest, `globalThis` is not the one that the session evaluates in.
    const global = process.getBuiltinModule('node:vm').runInThisContext('globalThis');
    try {
      this.session.on('Debugger.scriptParsed', ({ params }) => this.urls.set(params.scriptId, params.url));
      this.post('Debugger.enable', {});
      this.post('Debugger.setSkipAllPauses', { skip: true });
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
    const { internalProperties = [] } = this.propertiesOf(fn);
    const find = (name: string): Remote | undefined => internalProperties.find((each) => each.name === name)?.value;
    if (find('[[TargetFunction]]') !== undefined) {
      const bound = ['[[TargetFunction]]', '[[BoundThis]]', '[[BoundArgs]]'].map((name) => this.fetch(find(name)));
      return { script: undefined, scopes: [], bound };
    }
    const id: string | undefined = find('[[FunctionLocation]]')?.value?.scriptId;
    if (id === undefined) return { script: undefined, scopes: [], bound: undefined };
    const scopes = Array.from(this.fetch(find('[[Scopes]]')) as ArrayLike<Scope>);
    if (scopes.some(({ object }) => typeof object !== 'object')) throw new Error('this Node does not show scopes');
    return {
      script: { id, url: this.urls.get(id) ?? '' },
      scopes: scopes.filter(({ description }) => description !== 'Global'),
      bound: undefined,
    };
  }

  privateFieldsOf(object: object): unknown[] {
    const { privateProperties = [] } = this.propertiesOf(object);
    return privateProperties.flatMap(({ name, value }) => [name, this.fetch(value)]);
  }

  /** The URL of each script that has been loaded, by its id, oldest first. */
  get scripts(): ReadonlyMap<string, string> {
    return this.urls;
  }

  /** As V8 has it: after any compiler, and whatever has become of the file. */
  sourceOf(scriptId: string): string {
    return this.post<{ scriptSource: string }>('Debugger.getScriptSource', { scriptId }).scriptSource;
  }

  close(): void {
    this.session.disconnect();
  }

  private propertiesOf(value: object): { internalProperties?: Property[]; privateProperties?: Property[] } {
    this.box.value = value;
    const { objectId } = this.onBox('function () { return this.value; }', []);
    return this.post('Runtime.getProperties', { objectId, ownProperties: true });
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
