/**
 * Reads a module's imports without a parser, which would take longer to load than a short program takes to run.
 * An import that it misses, such as one with a computed specifier, is merely not watched for changes.
 */

export interface Import {
  readonly specifier: string;
  /** `lazy` is `import()`, or a `require` that may not run as the module loads. */
  readonly kind: 'import' | 'require' | 'lazy';
}

const IMPORT = /\b(?:(?:from|import)\s*|(import|require)\s*\(\s*)['"]([^'"\n]+)['"]/g;
const COMMENT_OR_TEXT =
  /\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|'[^'\\\n]*(?:\\.[^'\\\n]*)*'|"[^"\\\n]*(?:\\.[^"\\\n]*)*"|`[^`\\]*(?:\\[\s\S][^`\\]*)*(?:`|$)/g;
const CONDITIONAL = /=>|&&|\|\||\?|\b(if|else)\b/;

/** The text with spaces in place of its comments and strings. */
export function codeOf(text: string): string {
  return text.replace(COMMENT_OR_TEXT, (found) => ' '.repeat(found.length));
}

/** How many more braces `code` opens than it closes. */
export function depthOf(code: string): number {
  return code.split('{').length - code.split('}').length;
}

/** Whether what stands at `index`, outside all braces, depends on a condition or is in an arrow function. */
export function isConditional(code: string, index: number): boolean {
  const start = Math.max(code.lastIndexOf(';', index), code.lastIndexOf('\n', index)) + 1;
  const continued = /(=>|[?:&|)]|\belse)\s*$/.test(code.slice(Math.max(0, start - 20), start)) && code[start] === ' ';
  return continued || CONDITIONAL.test(code.slice(start, index));
}

export function importsOf(text: string): Import[] {
  const matches = [...text.matchAll(IMPORT)];
  const last = matches.at(-1);
  if (last === undefined) return [];
  const lineEnd = text.indexOf('\n', last.index + last[0].length);
  const code = codeOf(lineEnd < 0 ? text : text.slice(0, lineEnd));
  const imports: Import[] = [];
  let depth = 0;
  let counted = 0;
  for (const { 1: callee, 2: specifier, index } of matches) {
    if (code[index] === ' ') continue;
    if (callee === 'require') {
      depth += depthOf(code.slice(counted, index));
      counted = index;
      imports.push({ specifier, kind: depth === 0 && !isConditional(code, index) ? 'require' : 'lazy' });
    } else if (callee === 'import') imports.push({ specifier, kind: 'lazy' });
    else if (!isTypeImport(code, index)) imports.push({ specifier, kind: 'import' });
  }
  return imports;
}

function isTypeImport(code: string, index: number): boolean {
  const start = code.lastIndexOf('port', index + 2);
  return /^port\s+type\s+(?!from\b)/.test(code.slice(start, start + 20));
}

export function hasExports(text: string): boolean {
  const exported = /\bexport[\s{*]/;
  return exported.test(text) && exported.test(codeOf(text));
}
