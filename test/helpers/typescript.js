import { cpSync, mkdirSync, mkdtempSync, realpathSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { linkPackages } from './links.js';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/**
 * A new project with the built package in its node_modules. The package is copied, not linked, so that the compiler
 * can reach it only through its exports, as in a user's project.
 */
export function createProject(links = []) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'lovage-')));
  const modules = join(folder, 'node_modules');
  mkdirSync(join(modules, 'lovage'), { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  for (const name of ['package.json', 'dist']) {
    cpSync(join(root, name), join(modules, 'lovage', name), { recursive: true });
  }
  const { dependencies } = ts.readConfigFile(join(root, 'package.json'), ts.sys.readFile).config;
  linkPackages(folder, '@types', ...Object.keys(dependencies), ...links);
  return folder;
}

/** Compiles files as one program. Returns a function that gives a file's errors, as `{ line, text }`. */
export function compile(folder, files, compilerOptions) {
  const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, folder);
  const program = ts.createProgram(files, { ...options, typeRoots: [join(root, 'node_modules/@types')] });
  return (path) => {
    const file = program.getSourceFile(path);
    return [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
      ...(options.declaration ? program.getDeclarationDiagnostics(file) : []),
    ].map(({ start, messageText }) => ({
      line: file.getLineAndCharacterOfPosition(start).line + 1,
      text: ts.flattenDiagnosticMessageText(messageText, '\n'),
    }));
  };
}
