// An entry is `{ name, declaration, forms, ... }`. A form is a comment with the calls or the declaration that it covers.
import { ReflectionKind } from 'typedoc';
import { CONSTRUCTED, FOLDED, RECEIVERS } from './contents.js';
import { isShown, TypeWriter } from './types.js';

const words = (text = '') => text.split(/\s+/).filter(Boolean);
const byName = (one, other) => (one.name < other.name ? -1 : 1);
const summaryOf = (comment) => comment?.summary.map(({ text }) => text).join('') ?? '';

/** The sections with their entries. A type that is not exported follows the first entry that names it. */
export function sectionsOf(exportsByEntryPoint, contents) {
  const exported = new Set([...exportsByEntryPoint.values()].flat());
  const listed = contents.map(({ from, names, more }) =>
    [...words(names), ...words(more)].map((name) => {
      const found = exportsByEntryPoint.get(from).find((each) => each.name === name);
      if (!found) throw new Error(`${from} does not export ${name}. Take it out of scripts/reference/contents.js.`);
      return found;
    }),
  );
  const placed = new Set(listed.flat());
  const unplaced = (declarations) => {
    const left = declarations.filter((each) => !placed.has(each));
    for (const each of left) placed.add(each);
    return left;
  };
  const withHelpers = (declaration) => {
    const entry = entryOf(declaration, exported);
    const named = [entry, ...entry.properties, ...entry.methods].flatMap((each) => [...each.named]);
    return [entry, ...unplaced([...new Set(named)].filter((each) => !exported.has(each))).flatMap(withHelpers)];
  };
  return contents.map(({ title, from, names, rest = () => false }, index) => {
    const others = unplaced(exportsByEntryPoint.get(from).filter(rest)).sort(byName);
    const entries = [...listed[index], ...others].flatMap(withHelpers);
    return { title, from, entries, leading: entries.filter(({ name }) => words(names).includes(name)) };
  });
}

/** Each public name or member that has no comment, with its file. */
export function uncommented(sections) {
  const lines = [];
  for (const entry of sections.flatMap(({ entries }) => entries)) {
    for (const { declaration, forms, isRestated } of [entry, ...entry.properties, ...entry.methods]) {
      if (isRestated || summaryOf(forms[0].comment) !== '') continue;
      const { name, parent } = declaration;
      lines.push(
        parent.kindOf(ReflectionKind.Module)
          ? `${parent.name}: ${name}`
          : `${parent.parent.name}: ${parent.name}.${name}`,
      );
    }
  }
  return lines.sort();
}

function entryOf(declaration, exported) {
  const { name } = declaration;
  const isExported = exported.has(declaration);
  if (declaration.kindOf([ReflectionKind.Function, ReflectionKind.Variable])) {
    return { ...callable(name, declaration, exported), isExported, isFunction: true, properties: [], methods: [] };
  }
  const writer = new TypeWriter(exported);
  const receiver = RECEIVERS[name] ?? name[0].toLowerCase() + name.slice(1);
  const lines = [];
  const alias = writer.text(declaration.type);
  const isSpeltOut = (part) => summaryOf(declaration.comment).includes(`- \`${part.value}\``);
  if (alias && !declaration.type.types?.every(isSpeltOut)) lines.push(`type ${name} = ${alias}`);
  for (const signature of declaration.signatures ?? []) lines.push(writer.call(receiver, signature));
  const bases = (declaration.extendedTypes ?? []).filter((base) => !isFolded(base, exported));

  const members = membersOf(declaration, exported);
  const isMethod = (member) => (declaration.kindOf(ReflectionKind.Class) ? signaturesOf(member) : member.signatures);
  const callOf = (member) => {
    if (member.kindOf(ReflectionKind.Constructor)) return `new ${name}`;
    return member.name.startsWith('[') ? `${receiver}[Symbol.${member.name.slice(1)}` : `${receiver}.${member.name}`;
  };
  const properties = members.filter((each) => !isMethod(each)).map((each) => property(each, exported));
  const isInComment = ({ isRestated, declaration: { type } }) =>
    isRestated && type?.type === 'literal' && summaryOf(declaration.comment).includes(`\`${type.value}\``);
  return {
    name,
    declaration,
    isExported,
    forms: [{ lines, comment: declaration.comment }],
    bases: bases.map((base) => writer.text(base)),
    named: writer.named,
    fields: writer.fields,
    properties: properties.filter((each) => !isInComment(each)),
    methods: members.filter(isMethod).map((each) => callable(callOf(each), each, exported)),
  };
}

/** A base class that is not exported has no entry, and its members count as those of the class that extends it. */
function isFolded({ reflection }, exported) {
  if (!reflection || exported.has(reflection)) return false;
  return reflection.kindOf(ReflectionKind.Class) || FOLDED.includes(reflection.name);
}

function membersOf({ name, children = [], extendedTypes = [] }, exported) {
  const folded = extendedTypes.filter((base) => isFolded(base, exported));
  const isForUsers = (member) => !member.kindOf(ReflectionKind.Constructor) || CONSTRUCTED.includes(name);
  return [
    ...children.filter((member) => isShown(member) && isForUsers(member) && !member.inheritedFrom),
    ...folded.flatMap((base) => membersOf(base.reflection, exported)),
  ];
}

function signaturesOf({ signatures, type }) {
  return signatures ?? type?.declaration?.signatures;
}

/** An override that says nothing new, such as the `code` of an error, shows its type and leaves the comment out. */
function property(declaration, exported) {
  const writer = new TypeWriter(exported);
  const commentOf = (member) => member?.comment ?? member?.getSignature?.comment;
  const comment = commentOf(declaration);
  const base = declaration.overwrites?.reflection;
  const isRestated = Boolean(base) && [summaryOf(commentOf(base)), ''].includes(summaryOf(comment));
  return {
    name: declaration.name + (declaration.flags.isOptional ? '?' : ''),
    declaration,
    isRestated,
    type: writer.typeOf(declaration),
    forms: [{ comment: isRestated ? undefined : comment }],
    named: writer.named,
    fields: writer.fields,
  };
}

/** An overload with a comment of its own starts a form. Of overloads that differ only in their types, one is kept. */
function callable(name, declaration, exported) {
  const writer = new TypeWriter(exported);
  const forms = [];
  const seen = new Set();
  for (const signature of signaturesOf(declaration)) {
    // A property that borrows the type of a function, as `app.signature` does, has a comment of its own.
    const own = declaration.kindOf(ReflectionKind.Property) ? declaration.comment : undefined;
    const comment = own ?? signature.comment ?? declaration.comment;
    const isNew = summaryOf(comment) !== '' && forms.every((form) => summaryOf(form.comment) !== summaryOf(comment));
    if (forms.length === 0 || isNew) forms.push({ lines: [], comment });
    const shape = shapeOf(signature, exported);
    if (isNew || !seen.has(shape)) forms.at(-1).lines.push(writer.call(name, signature));
    seen.add(shape);
  }
  return { name, declaration, forms, named: writer.named, fields: writer.fields };
}

/** What tells overloads apart for a reader: the names of their parameters, and of the types that those take. */
function shapeOf(signature, exported) {
  const writer = new TypeWriter(exported);
  const names = writer.parameters(signature).map((text) => /^[.\w]+/.exec(text)[0]);
  return String([...names, ...[...writer.named].map(({ name }) => name)]);
}
