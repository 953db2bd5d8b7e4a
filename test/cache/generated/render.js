// Turns a drawn program into the text of its ES modules, its environment and its command line.
import { isModule } from './compile.js';
import { awaits } from './draw.js';

const IMPORTS = /\bimport [^;]*;/g;

const appOf = (threads) => `import { createApp } from 'lovage'; import { diskCache } from 'lovage/cache';
const app = createApp({ ${threads ? 'threads: 1' : 'alwaysEager: true'}, cache: diskCache('.cache') });`;

/** Fills in what belongs to one form, with the edit of the kind `edit` if there is one. */
function fill(text, { program, place, k, edit }) {
  return text
    .replace(/<<(.*?)\|(.*?)>>/g, edit === 'choice' ? '$2' : '$1')
    .replace(/\+ K\b/g, edit === 'operator' ? '- K' : '+ K')
    .replace(/\bK\b/g, edit === 'number' ? k + 1 : k)
    .replace(/\$([a-z]\w*)/gi, `$1_${place}`)
    .replace(/\bID\b/g, `${program.name}_${place}`)
    .replace(/\bSRC\b/g, `${program.name}/src`);
}

/** Moves a module's imports to its top, out of any function that has enclosed them. */
const hoist = (text) => [...(text.match(IMPORTS) ?? []), text.replace(IMPORTS, '').trim(), ''].join('\n');
const usesApp = (text) => /\bapp\.\w+\(/.test(text);

export function render(program, { isEdited, threads }) {
  const [files, env, argv] = [{}, {}, []];
  let [body, expression] = ['', ''];

  for (const [place, step] of program.steps.entries()) {
    const edit = isEdited && program.edit?.at === place ? program.edit.kind : undefined;
    const isAsync = place > 0 && awaits(program.steps[place - 1]);
    const write = (text) =>
      fill(text, { program, place, k: step.k, edit })
        .replace(/\b(ASYNC|AWAIT) /g, (word) => (isAsync ? word.toLowerCase() : ''))
        .replace(/\b(IN|BODY)\b/g, (word) => (word === 'IN' ? `(${expression})` : `\n${body}\n`));

    for (const [path, text] of Object.entries(step.files ?? {})) files[write(path)] = write(text);
    for (const [name, text] of Object.entries(step.env ?? {})) env[write(name)] = write(text);
    argv.push(...(step.argv ?? []).map(write));
    const [statements, result = ''] = write(step.code).split('==>');
    const takesBody = JSON.stringify([step.code, step.files]).includes('BODY');
    body = takesBody ? statements : `${body}\n${statements}`;
    expression = result.trim();
  }

  const noise = program.noise.map(({ code }, i) => fill(code, { program, place: `n${i}` }));
  const main = [...noise, body, 'export { app, task };'].join('\n');
  const hasAppModule = program.hasAppModule || Object.values(files).some(usesApp);
  files['main.js'] = hasAppModule ? main : `${appOf(threads)}\n${main}`;
  for (const [path, text] of Object.entries(files).filter(([path]) => isModule(path))) {
    files[path] = hoist(hasAppModule && usesApp(text) ? `import { app } from './app.js'; ${text}` : text);
  }
  if (hasAppModule) files['app.js'] = hoist(`${appOf(threads)}\nexport { app };`);
  return { files, env, argv };
}
