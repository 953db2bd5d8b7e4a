import { isBrief, isSelfEvident, shortType, shownExamples, withoutEmptyDefault } from './brevity.js';

const WIDTH = 120;

const HEAD = `# Reference

<!-- Generated from the TSDoc in lib/ by \`npm run reference\`. Edit the comments there, not this file. -->

Every public name of Lovage, with its defaults and limits. The [guide](guide.md) is the place to start. Your editor
shows the same text with more examples, and the exact types, which are simplified here. An option with no stated default
is unset.`;

const TERMS = `These terms are used throughout:

- A _signature_ is a call that has not been made yet, and a _canvas_ is a chain, group or chord of signatures. Once
  started, either is a _workflow_. To _revoke_ work is to cancel it. A chord's _header_ is its group, and its _body_
  the step after that.
- A _lazy source_ is a generator or async iterable that gives a group or map its members as the work goes on.
- A _slot_ is the right to run one task. There are as many as \`concurrency\` says.
- An _errback_ is a task that runs after another has failed. A _hook_ is a function such as \`onSuccess\`.
- An _eager_ call runs at once on the calling thread. See [testing.md](testing.md).
- A _broker_ sends work through Redis to _workers_, the processes that run \`lovage worker\`. One worker _coordinates_
  each workflow, by deciding its next steps. See [cluster.md](cluster.md).`;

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
  return `${paragraphs([HEAD, contents, TERMS, ...sections.map((section) => page.section(section))])}\n`;
}

class Page {
  /** By name. A type whose anchor belongs to a function, as with `Signature` and `signature`, has "type" added. */
  headings = new Map();
  /** The type that lists each brief method. */
  owners = new Map();

  constructor(sections) {
    const entries = sections.flatMap((section) => section.entries);
    const calls = entries.flatMap((entry) =>
      entry.isFunction ? entry : entry.methods.filter((each) => !isBrief(each)),
    );
    for (const { name, methods } of entries) {
      for (const method of methods.filter(isBrief)) this.owners.set(method.name, name);
    }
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
    return `[${code(text)}](#${anchorOf(this.headings.get(this.owners.get(name) ?? name))})`;
  }

  section({ title, from, entries }) {
    const origin = from !== 'lovage' && `Import these from ${code(from)}.`;
    return paragraphs([`## ${title}`, origin, ...entries.map((entry) => this.entry(entry))]);
  }

  entry(entry) {
    const { name, properties, methods, isExported, isFunction } = entry;
    const bases = (entry.bases ?? []).filter((base) => base !== 'LovageError');
    const notes = [
      bases.length > 0 && `Extends ${bases.map((base) => this.type(base)).join(' and ')}.`,
      !isExported && 'This type is not exported.',
    ];
    const items = [...this.properties(properties, name), ...methods.filter(isBrief).map((each) => this.brief(each))];
    const full = methods.filter((each) => !isBrief(each));
    return paragraphs([
      `### ${this.headings.get(name)}`,
      this.forms(entry, isFunction ? 'function' : methods.length > 0 && 'type'),
      notes.filter(Boolean).join(' '),
      items.join('\n'),
      full.length > 8 && wrap(`More methods: ${full.map((each) => this.methodLink(each)).join(', ')}.`),
      ...full.map((method) => paragraphs([`#### ${method.name}`, this.forms(method, 'method')])),
    ]);
  }

  methodLink({ name }) {
    return this.link(name, name.replace(/^\w+\.?/, ''));
  }

  /** Without a `kind`, no example is shown. */
  forms({ name, forms, fields }, kind) {
    const texts = forms.map(({ lines, comment }) => {
      const calls = lines.map((line) => this.type(line, name)).join('\\\n');
      const examples = kind ? shownExamples(comment, kind).map(example) : [];
      return paragraphs([calls, this.prose(comment, name), ...examples]);
    });
    return paragraphs([...texts, this.fields(fields, name)]);
  }

  brief({ name, forms: [{ lines, comment }] }) {
    const calls = lines.map((line) => this.type(line, name)).join(', ');
    return indent(`- ${calls}. ${this.prose(comment, name)}`);
  }

  properties(properties, owner) {
    const evident = owner.endsWith('Options') ? [] : properties.filter(isSelfEvident);
    const named = evident.length > 1 ? evident : [];
    const others = properties.filter((each) => !named.includes(each)).map((each) => this.property(each, owner));
    if (named.length === 0) return others;
    const heads = named.map(
      ({ name, type }) => `**${code(name)}**${this.headings.has(type) ? ` (${this.link(type)})` : ''}`,
    );
    return [...others, `- ${others.length > 0 ? 'Also' : 'It has'} ${heads.join(', ')}.`];
  }

  property({ name, type, forms: [{ comment }], fields }, owner) {
    const shown = shortType(type);
    const head = `- **${code(name)}**${shown && `: ${this.type(shown)}`}.`;
    const item = `${head} ${this.prose(comment, owner)}`.trim();
    return indent([item, this.fields(fields, owner)].filter(Boolean).join('\n'));
  }

  /** The members of an object type that has no name. Its text has their types, so only their comments are new. */
  fields(fields, owner) {
    const items = [...fields]
      .filter(({ comment }) => comment)
      .map(({ name, comment }) => indent(`- ${code(name)}: ${this.prose(comment, owner)}`));
    return [...new Set(items)].join('\n');
  }

  /** A type as code, in which each name that has an entry is a link. */
  type(text, owner) {
    const isEntry = (word) => /^[A-Z]/.test(word) && word !== owner && this.headings.has(word);
    const parts = text.replace(/\w+/g, (word) => (isEntry(word) ? `\0${word}\0` : word)).split('\0');
    const plain = (part) => part.replace(/\S(.*\S)?/, code);
    return parts.map((part, index) => (index % 2 === 1 ? this.link(part) : plain(part))).join('');
  }

  prose(comment, owner) {
    const tags = (comment?.blockTags ?? []).filter(({ tag }) => tag !== '@example');
    const textOf = (parts) => parts.map((part) => this.part(part, owner)).join('');
    const label = (tag) => (tag === '@remarks' ? '' : `${tag[1].toUpperCase()}${tag.slice(2)}: `);
    return paragraphs([
      withoutEmptyDefault(textOf(comment?.summary ?? [])),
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
    if (isName && name !== owner && (this.headings.has(name) || this.owners.has(name))) return this.link(name, inner);
    return kind === 'code' ? text : code(inner);
  }
}

/** An example is no whole program, so test/docs/snippets.test.js must leave it out. */
function asExcerpt(block) {
  return block.replace(/^```(ts|js)?\n/, '```ts excerpt\n');
}

function example({ content }) {
  return content.map(({ kind, text }) => (kind === 'code' ? asExcerpt(text) : text)).join('');
}

function wrap(text) {
  const lines = [];
  for (const word of text.split(' ')) {
    if (lines.length > 0 && lines.at(-1).length + word.length < WIDTH) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines.join('\n');
}
