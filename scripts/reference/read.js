import { join, relative, sep } from 'node:path';
import { Application, TypeScript as ts } from 'typedoc';

const OPTIONS = {
  excludeExternals: true,
  excludePrivate: true,
  excludeProtected: true,
  excludeInternal: true,
  disableSources: true,
  sort: ['source-order'],
  readme: 'none',
  logLevel: 'Error',
};

/**
 * TypeDoc's model of what each entry point exports, by the entry point's name. TypeDoc describes only what is exported,
 * and public members also use types that are not. So every file is given to it, with all of its types exported.
 */
export async function readExports(root, entryPoints) {
  const entryFiles = Object.values(entryPoints);
  const nameOf = (file) => relative(root, file).replaceAll(sep, '/');
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => {
    const text = ts.sys.readFile(file)?.replaceAll('\r\n', '\n');
    const isWidened = nameOf(file).startsWith('lib/') && !entryFiles.includes(nameOf(file));
    return isWidened ? text?.replace(/^(?=(type|interface) )/gm, 'export ') : text;
  };
  const program = ts.createProgram({ rootNames: entryFiles.map((file) => join(root, file)), options, host });
  const modules = program
    .getSourceFiles()
    .map((sourceFile) => ({ displayName: nameOf(sourceFile.fileName), program, sourceFile }))
    .filter(({ displayName }) => displayName.startsWith('lib/'));

  const app = await Application.bootstrap(OPTIONS, []);
  const project = app.converter.convert(modules);
  const exportsOf = (file) =>
    project.children
      .find(({ name }) => name === file)
      .children.map((each) => (each.isReference() ? each.getTargetReflectionDeep() : each));
  return new Map(Object.entries(entryPoints).map(([name, file]) => [name, exportsOf(file)]));
}
