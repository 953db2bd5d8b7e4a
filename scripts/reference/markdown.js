const WIDTH = 120;

const HEAD = `# Reference

<!-- Generated from the TSDoc in lib/ by \`npm run reference\`. Edit the comments there, not this file. -->

Every public name of Lovage, with its defaults and limits. Your editor shows the same text. Types are simplified here:
type arguments are left out, and so are the types that the compiler infers from your task's function.`;

/** The anchor that GitHub gives to a heading. */
export const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, '')
    .replaceAll(' ', '-');

const code = (text) => (text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``);
const paragraphs = (parts) => parts.filter(Boolean).join('\n\n');
const indent = (text) => text.replace(/\n(?=.)/g, '\n  ');

export function toMarkdown(sections) {
  const page = new Page(sections);
  const rows = sections.map(({ title, from, leading }) => {
    const links = leading.map(({ name }) => page.link(name)).join(', ');
    return `| [${title}](#${anchorOf(title)}) | ${code(from)} | ${links} |`;
  });
  const contents = ['| Section | Import from | Main names |', '| --- | --- | --- |', ...rows].join('\n');
  return `${paragraphs([HEAD, contents, ...sections.map((section) => page.section(section))])}\n`;
}

class Page {
  /** By name. A type whose anchor belongs to a function, as with `Signature` and `signature`, has "type" added. */
  headings = new Map();

  constructor(sections) {
    const entries = sections.flatMap((section) => section.entries);
    const calls = entries.flatMap((entry) => (entry.isFunction ? entry : entry.methods));
    const taken = new Set(sections.map(({ title }) => anchorOf(title)));
    const add = (name, heading) => {
      if (taken.has(anchorOf(heading))) throw new Error(`Two headings of the reference are #${anchorOf(heading)}.`);
      taken.add(anchorOf(heading));
      this.headings.set(name, heading);
    };
    for (const { name } of calls) add(name, name);
    for (const { name, isFunction } of entries) {
      if (!isFunction) add(name, taken.has(anchorOf(name)) ? `${name} type` : name);
    }
  }

  link(name, text = name) {
    return `[${code(text)}](#${anchorOf(this.headings.get(name))})`;
  }

  section({ title, from, entries }) {
    const origin = from !== 'lovage' && `Import these from ${code(from)}.`;
    return paragraphs([`## ${title}`, origin, ...entries.map((entry) => this.entry(entry))]);
  }

  entry(entry) {
    const { name, bases = [], properties, methods, isExported } = entry;
    const notes = [
      bases.length > 0 && `Extends ${bases.map((base) => this.type(base)).join(' and ')}.`,
      !isExported && 'This type is not exported by name.',
    ];
    return paragraphs([
      `### ${this.headings.get(name)}`,
      this.forms(entry),
      notes.filter(Boolean).join(' '),
      properties.map((each) => this.property(each, name)).join('\n'),
      methods.length > 5 && wrap(`Methods: ${methods.map((each) => this.methodLink(each)).join(', ')}.`),
      ...methods.map((method) => paragraphs([`#### ${method.name}`, this.forms(method)])),
    ]);
  }

  methodLink({ name }) {
    return this.link(name, name.replace(/^\w+\.?/, ''));
  }

  forms({ name, forms, named, fields }) {
    const texts = forms.map(({ lines, comment }) =>
      paragraphs([lines.map(code).join('\\\n'), this.prose(comment, name), ...examplesOf(comment)]),
    );
    const text = forms.flatMap(({ lines }) => lines).join(' ');
    const isNamed = (word) => word !== name && [...named].some((each) => each.name === word);
    const types = [...new Set(text.match(/\w+/g))].filter(isNamed);
    const see = types.length > 0 && `See ${types.map((each) => this.link(each)).join(', ')}.`;
    return paragraphs([...texts, this.fields(fields, name), see]);
  }

  property({ name, type, forms: [{ comment }], fields }, owner) {
    const head = `- **${code(name)}**${type ? `: ${this.type(type)}` : ''}`;
    const body = paragraphs([this.prose(comment, owner), ...examplesOf(comment)]);
    return indent([body ? `${head}\\\n${body}` : head, this.fields(fields, owner)].filter(Boolean).join('\n'));
  }

  /** The members of an object type that has no name. Its text has their types, so only their comments are new. */
  fields(fields, owner) {
    const items = [...fields]
      .filter(({ comment }) => comment)
      .map(({ name, comment }) => indent(`- ${code(name)}: ${this.prose(comment, owner)}`));
    return [...new Set(items)].join('\n');
  }

  /** A type as code, in which each name that has an entry is a link. */
  type(text) {
    const isEntry = (word) => /^[A-Z]/.test(word) && this.headings.has(word);
    const parts = text.replace(/\w+/g, (word) => (isEntry(word) ? `\0${word}\0` : word)).split('\0');
    const plain = (part) => part.replace(/\S(.*\S)?/, code);
    return parts.map((part, index) => (index % 2 === 1 ? this.link(part) : plain(part))).join('');
  }

  prose(comment, owner) {
    const tags = (comment?.blockTags ?? []).filter(({ tag }) => tag !== '@example');
    const textOf = (parts) => parts.map((part) => this.part(part, owner)).join('');
    const label = (tag) => (tag === '@remarks' ? '' : `${tag[1].toUpperCase()}${tag.slice(2)}: `);
    return paragraphs([
      textOf(comment?.summary ?? []),
      ...tags.map(({ tag, content }) => label(tag) + textOf(content)),
    ]);
  }

  /** Pages become links, and so do the names of types and calls. */
  part({ kind, text }, owner) {
    const pages = (each) => each.replace(/\bdocs\/([\w-]+\.md)(#[\w-]+)?/g, '[$1]($1$2)');
    if (kind === 'text' || kind === 'relative-link') return pages(text);
    if (text.startsWith('```')) return asExcerpt(text);
    const inner = kind === 'code' ? text.slice(1, -1) : text.trim();
    if (/^docs\/\S+$/.test(inner)) return pages(inner);
    const name = inner.replace(/\(\)$/, '');
    const isName = kind === 'inline-tag' || /^[A-Z]|[.(]/.test(inner);
    if (isName && name !== owner && this.headings.has(name)) return this.link(name, inner);
    return kind === 'code' ? text : code(inner);
  }
}

/** An example is no whole program, so test/docs/snippets.test.js must leave it out. */
function asExcerpt(block) {
  return block.replace(/^```(ts|js)?\n/, '```ts excerpt\n');
}

function examplesOf(comment) {
  return (comment?.getTags('@example') ?? []).map(({ content }) =>
    content.map(({ kind, text }) => (kind === 'code' ? asExcerpt(text) : text)).join(''),
  );
}

function wrap(text) {
  const lines = [];
  for (const word of text.split(' ')) {
    if (lines.length > 0 && lines.at(-1).length + word.length < WIDTH) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines.join('\n');
}
