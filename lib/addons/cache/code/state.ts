/** What the code itself changes as it runs, such as a counter or a memo. Its value of the moment says nothing. */
import { types } from '../../../contracts/addons.js';
import type { Use } from './syntax.js';

const MUTATOR = /^(push|pop|shift|unshift|splice|fill|set|add|delete|clear)$/;

function isCollection(value: unknown): boolean {
  return Array.isArray(value) || types.isMap(value) || types.isSet(value) || types.isTypedArray(value);
}

/** Runs no getter and no trap. */
export function ownValue(object: unknown, key: string): unknown {
  if (Object(object) !== object || types.isProxy(object)) return undefined;
  return Object.getOwnPropertyDescriptor(object, key)?.value;
}

/** To the variable itself, and not to a part of its value. */
export function isAssignment({ path, does }: Use): boolean {
  return does === 'assigns' && path.length === 0;
}

/** `value` is that of the variable which the use starts from. */
export function isChange({ path, does }: Use, value: unknown): boolean {
  if (does !== 'calls') return does !== 'reads';
  return MUTATOR.test(path.at(-1) ?? '') && isCollection(path.slice(0, -1).reduce(ownValue, value));
}

export class State {
  /** Grows with each discovery. */
  size = 0;
  private readonly wholes = new Set<unknown>();
  private readonly fields = new Map<unknown, Set<string>>();

  /** Of an object, or of a `Variable`. */
  has(whole: unknown): boolean {
    return this.wholes.has(whole);
  }

  touches(object: unknown): boolean {
    return this.wholes.has(object) || this.fields.has(object);
  }

  hasField(object: unknown, key: string): boolean {
    return this.fields.get(object)?.has(key) ?? false;
  }

  add(whole: unknown): void {
    if (Object(whole) !== whole || typeof whole === 'function' || this.wholes.has(whole)) return;
    this.wholes.add(whole);
    this.size++;
  }

  /** `value` is that of the variable which the use starts from. */
  note(use: Use, value: unknown): void {
    const { path, does } = use;
    if (does === 'changes') this.add(path.reduce(ownValue, value));
    else if (isChange(use, value) && path.length > 0) {
      const owner = path.slice(0, -1).reduce(ownValue, value);
      const key = path[path.length - 1];
      if (isCollection(owner)) this.add(owner);
      else if (Object(owner) === owner && !this.hasField(owner, key)) {
        this.fields.set(owner, (this.fields.get(owner) ?? new Set<string>()).add(key));
        this.size++;
      }
    }
  }
}
