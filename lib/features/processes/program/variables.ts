import type { VariableChange } from '../messages.js';

/** Finds the changes to the program's environment and working directory that one child has not been sent yet. */
export class VariableTracker {
  private names = Object.getOwnPropertyNames(process.env);
  private values = this.names.map((name) => process.env[name]);
  private cwd = currentDirectory();

  /** What has changed since the last call. Sending only that leaves alone the variables that a task has set. */
  takeChange(): VariableChange | undefined {
    const cwd = currentDirectory();
    const names = Object.getOwnPropertyNames(process.env);
    if (cwd === this.cwd && this.isSame(names)) return undefined;
    const before = new Map(this.names.map((name, i) => [name, this.values[i]]));
    const now = new Map(names.map((name) => [name, process.env[name]]));
    const changed = [...new Set([...this.names, ...names])].filter((name) => before.get(name) !== now.get(name));
    const variables = changed.map((name): VariableChange[1][number] => [name, now.get(name) && String(now.get(name))]);
    const change: VariableChange = ['variables', variables, cwd === this.cwd ? undefined : cwd];
    [this.names, this.values, this.cwd] = [names, [...now.values()], cwd];
    return change;
  }

  private isSame(names: readonly string[]): boolean {
    const { env } = process;
    // V8 has interned the names from last time, so they are quicker to look up than the new strings in `names`.
    return names.length === this.names.length && this.names.every((name, i) => env[name] === this.values[i]);
  }
}

function currentDirectory(): string | undefined {
  try {
    return process.cwd();
  } catch {
    // The working directory has been deleted.
    return undefined;
  }
}
