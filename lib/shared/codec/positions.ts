/** Up to this many objects, a search is quicker than giving each a hash. */
const FEW = 12;

/** Where the tag of each object of one value is. */
export class Positions {
  private readonly few = new Array<object | undefined>(FEW).fill(undefined);
  private readonly ofFew = new Int32Array(FEW);
  private count = 0;
  private many: Map<object, number> | undefined = undefined;

  /** The position of an object that was met before. A new one is noted as being `at`. */
  meet(object: object, at: number): number | undefined {
    const { many, few, count } = this;
    if (many !== undefined) {
      const position = many.get(object);
      if (position === undefined) many.set(object, at);
      return position;
    }
    for (let i = 0; i < count; i++) if (few[i] === object) return this.ofFew[i];
    few[count] = object;
    this.ofFew[count] = at;
    if (++this.count === FEW) this.toMap();
    return undefined;
  }

  toMap(): Map<object, number> {
    if (this.many !== undefined) return this.many;
    this.many = new Map();
    for (let i = 0; i < this.count; i++) this.many.set(this.few[i] as object, this.ofFew[i]);
    return this.many;
  }

  reset(): void {
    while (this.count > 0) this.few[--this.count] = undefined;
    this.many = undefined;
  }
}
