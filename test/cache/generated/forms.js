/**
 * A form is a piece of a program, written `statements ==> expression`. The expression gives the form's number to the next
 * form, which decides whether it is evaluated as the module loads or as the task runs. It must give the same each time.
 *
 * - `IN` is the expression of the form before.
 * - `BODY` is all the statements before. Without it, they stay where they are.
 * - `$name` is a variable of this form, and `ID` is a name that no other form or program has.
 * - `K` is a number. An edit changes it, turns `+ K` into `- K`, or turns `<<this|that>>` from this into that.
 *
 * A form is that text, or an object with it as `code`, and with any of these:
 *
 * - `files`, `env` and `argv` are what it needs beside its code. They can be edited too.
 * - `restart` is the environment of the whole process after the edit.
 * - `fits(compiler, earlier)` says where it may be drawn. `earlier(trait)` tells whether a form before it has the trait.
 * - `atLoad` says that its statements must run as the program loads, and `atTop` that no function may enclose them.
 * - `inTask` says that its expression is only for a running task.
 * - `patches` says that it changes a global or a built-in.
 */
export const forms = (table, shared = {}) =>
  Object.entries(table).map(([name, form]) => ({
    name,
    ...shared,
    ...(typeof form === 'string' ? { code: form } : form),
  }));

export const inEsm = ({ format }) => format === 'esm';
export const inCommonJs = ({ format }) => format === 'cjs';

/** The files of an installed package that only this form uses. */
export const installed = (code, version = '1.0.0') => ({
  '../node_modules/ID/package.json': `{ "name": "ID", "version": "${version}" }`,
  '../node_modules/ID/index.js': code,
});
