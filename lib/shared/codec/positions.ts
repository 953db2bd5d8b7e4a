/** Up to this many objects, a search is quicker than giving each a hash. */
const FEW = 12;

/** The position of each object's tag in the value being encoded, so that a repeated object becomes a reference. */
export class Positions {
  private readonly few = new Array<object | undefined>(FEW).fill(undefined);
  private readonly fewPositions = new Int32Array(FEW);
  private count = 0;
  private many: Map<object, number> | undefined = undefined;

  /** Returns the position of an object that was met before. A new object is recorded at `at`, and gives undefined. */
  meet(object: object, at: number): number | undefined {
    const { many, few, count } = this;
    if (many !== undefined) {
      const position = many.get(object);
      if (position === undefined) many.set(object, at);
      return position;
    }
    for (let i = 0; i < count; i++) if (few[i] === object) return this.fewPositions[i];
    few[count] = object;
    this.fewPositions[count] = at;
    if (++this.count === FEW) this.toMap();
    return undefined;
  }

  toMap(): Map<object, number> {
    if (this.many !== undefined) return this.many;
    this.many = new Map();
    for (let i = 0; i < this.count; i++) this.many.set(this.few[i] as object, this.fewPositions[i]);
    return this.many;
  }

  reset(): void {
    while (this.count > 0) this.few[--this.count] = undefined;
    this.many = undefined;
  }
}
