// Types as a reader wants them, which is less than the compiler knows. Lovage's own types lose their type arguments,
// an alias that is not exported is spelt out, and a type that is computed from others has no text at all.
import { ReflectionKind } from 'typedoc';

/** A parameter's type that is longer than this says less than the comment. */
const LONGEST = 22;
/** The same for a type that has fields, or names an entry. */
const LONGEST_TELLING = 60;

/** Members such as `~traits` are for the compiler alone. */
export const isShown = (member) => !member.name.startsWith('~');

const whole = (parts, join) => (parts.includes(undefined) ? undefined : join(parts));
const unique = (list) => [...new Set(list)];

export class TypeWriter {
  /** The declarations that the text so far has named. */
  named = new Set();
  /** The members of the object types that the text so far has spelt out. */
  fields = new Set();

  constructor(exported) {
    this.exported = exported;
  }

  /** `given` holds the text of the type parameters of the alias that is being spelt out. */
  text(type, given = new Map()) {
    const all = (types) => types.map((each) => this.text(each, given));
    switch (type?.type) {
      case 'intrinsic':
      case 'templateLiteral':
      case 'literal':
        return String(type).replaceAll('"', "'");
      case 'array':
        return whole(all([type.elementType]), ([element]) => `${operand(element)}[]`);
      case 'typeOperator':
        return type.operator === 'readonly' ? this.text(type.target, given) : undefined;
      case 'union':
        return whole(all(type.types), (parts) =>
          unique(parts)
            .map((part) => (part.startsWith('(') && part.includes(' => ') ? operand(part) : part))
            .join(' | '),
        );
      case 'intersection': {
        const parts = all(type.types.filter((part) => !narrows(part, type.types))).filter(Boolean);
        return parts.length > 1 ? parts.map(operand).join(' & ') : parts[0];
      }
      case 'conditional':
        return this.branches(type, given);
      case 'predicate':
        return 'boolean';
      case 'reflection':
        return this.literal(type.declaration, given);
      case 'reference':
        return this.reference(type, given);
      default:
        return undefined;
    }
  }

  /** A conditional type has text only if it is always one of Lovage's own types. */
  branches(type, given) {
    const leaves = (each) => {
      if (each.type === 'conditional') return [each.trueType, each.falseType].flatMap(leaves);
      return each.type === 'intersection' ? [each.types.at(-1)] : [each];
    };
    const types = leaves(type).filter((each) => String(each) !== 'never');
    if (!types.every((each) => this.exported.has(each.reflection))) return undefined;
    return unique(types.map((each) => this.text(each, given)))
      .sort()
      .join(' | ');
  }

  reference(type, given) {
    const { name, reflection: target, typeArguments = [] } = type;
    if (type.refersToTypeParameter) return given.has(name) ? given.get(name) : name;
    if (target && (this.exported.has(target) || isRecord(target))) {
      this.named.add(target);
      return name;
    }
    const args = typeArguments.filter((each) => target || each.name !== 'any').map((each) => this.text(each, given));
    if (target) return this.text(target.type, new Map(target.typeParameters?.map(({ name }, at) => [name, args[at]])));
    if (name === 'Awaited' && args[0] === 'AsyncResult') return undefined;
    if (name === 'NoInfer' || name === 'Readonly' || name === 'Awaited') return args[0];
    if (name === 'Pick' || (name === 'Omit' && args.includes(undefined))) return undefined;
    if (args.includes(undefined)) return name;
    return args.length > 0 ? `${name}<${args.join(', ')}>` : name;
  }

  literal({ signatures, children = [], indexSignatures = [] }, given) {
    if (signatures) {
      const returned = this.text(signatures[0].type, given) ?? 'unknown';
      const start = signatures[0].kindOf(ReflectionKind.ConstructorSignature) ? 'new ' : '';
      return `${start}(${this.parameters(signatures[0], given).join(', ')}) => ${returned}`;
    }
    const fields = children.filter(isShown);
    for (const field of fields) this.fields.add(field);
    const parts = [
      ...fields.map((field) => this.field(field, given)),
      ...indexSignatures.map((each) => `[${this.parameters(each, given)}]: ${this.text(each.type, given)}`),
    ];
    return parts.length > 0 ? `{ ${parts.join('; ')} }` : undefined;
  }

  /** The type of a property or parameter. Where that is optional, `undefined` goes without saying. */
  typeOf({ type, getSignature, flags }, given) {
    const text = this.text(type ?? getSignature?.type, given);
    if (!flags.isOptional) return text;
    return text?.replace(/ \| undefined$/, '').replace(/^\((\(.* => .*)\)$/, '$1');
  }

  field(field, given) {
    const type = this.typeOf(field, given);
    const name = `${field.flags.isRest ? '...' : ''}${field.name}${field.flags.isOptional ? '?' : ''}`;
    return type === undefined || type === 'undefined' ? name : `${name}: ${type}`;
  }

  parameters({ parameters = [] }, given, longest = Infinity) {
    return parameters
      .filter(({ name }) => name !== 'this')
      .flatMap((each) => (each.flags.isRest && spread(each.type)) || each)
      .map(({ name, type, flags, defaultValue }) => {
        const isOptional = flags.isOptional || defaultValue !== undefined;
        const text = this.field({ name, type, flags: { isRest: flags.isRest, isOptional } }, given);
        const isTelling = text.includes(': {') || [...this.named].some((each) => text.includes(each.name));
        const isKept = text.length - name.length <= (isTelling ? Math.max(longest, LONGEST_TELLING) : longest);
        return isKept ? text : text.split(':')[0] + sketch(type);
      });
  }

  /** A type parameter of the call itself stands for what it must extend, if anything. */
  call(name, signature) {
    const given = new Map();
    for (const { name, type } of signature.typeParameters ?? []) if (type) given.set(name, this.text(type, given));
    const returned = name.startsWith('new ') ? undefined : this.text(signature.type, given);
    return `${name}(${this.parameters(signature, given, LONGEST).join(', ')})${returned ? `: ${returned}` : ''}`;
  }
}

/** Brackets around a type that has an operator outside of all its brackets. */
function operand(text) {
  let outer = text.replaceAll('=>', '|');
  for (let last; last !== outer; ) [last, outer] = [outer, outer.replace(/[<{(][^<{(>})]*[>})]/g, '')];
  return / [|&] /.test(outer) ? `(${text})` : text;
}

/** What is left of a type that is too long: a function keeps the names of its parameters. */
function sketch(type) {
  const signature = (type.reflection?.type ?? type).declaration?.signatures?.[0];
  const names = signature?.parameters?.map(({ name, flags }) => (flags.isRest ? `...${name}` : name));
  return names ? `: (${names.join(', ')}) => …` : '';
}

/** As in `GetOptions & { propagate?: true }`, which only chooses an overload. */
function narrows(part, parts) {
  const isInherited = ({ name }) => parts.some((other) => other.reflection?.getChildByName([name]));
  const isIdle = (field) => field.flags.isOptional && (String(field.type) === 'undefined' || isInherited(field));
  return part.declaration?.children?.every(isIdle);
}

/** An interface of data that users give or get. One with type parameters only serves inference, unless it is options. */
function isRecord(target) {
  const isData = !target.typeParameters || /Options?$/.test(target.name);
  return target.kindOf(ReflectionKind.Interface) && isData && target.children?.some(isShown);
}

/** `...call: Call`, where that is a choice of tuples, reads better as the members of the first tuple. */
function spread(type) {
  const tuple = type.reflection?.type?.types?.[0];
  if (tuple?.type !== 'tuple') return undefined;
  return tuple.elements.map(({ name, element, isOptional }) => ({
    name,
    type: element.refersToTypeParameter || element.typeArguments ? undefined : element,
    flags: { isOptional },
  }));
}
