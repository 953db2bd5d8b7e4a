/** Adds floats with no rounding until the end, so that the sum does not depend on where the parts were cut. */

/** Every finite float is a whole multiple of 2^-1074. A "unit" here is that much. */
const UNIT_EXPONENT = -1074;

/** The sum of the finite numbers in units, and that of the others. */
export type SumParts = [units: bigint, nonFinite: number];

export class ExactSum {
  // The sum is that of all four. `high` and `low` together hold about 106 bits, which is enough for most data.
  private whole = 0;
  private high = 0;
  private low = 0;
  private units = 0n;
  private nonFinite = 0;

  /** Whole numbers need only one addition, for as long as that is exact. */
  add(value: number): void {
    const whole = this.whole + value;
    if (!Number.isInteger(value)) this.addFloat(value);
    else if (Math.abs(whole) <= Number.MAX_SAFE_INTEGER) this.whole = whole;
    else {
      this.addFloat(this.whole);
      this.whole = value;
    }
  }

  /** Knuth's two-sum, twice: each gives a rounded sum, and exactly what the rounding has lost. */
  private addFloat(value: number): void {
    const { high, low } = this;
    const newHigh = high + value;
    const taken = newHigh - high;
    const lost = high - (newHigh - taken) + (value - taken);
    const newLow = low + lost;
    const takenByLow = newLow - low;
    if (low - (newLow - takenByLow) + (lost - takenByLow) === 0) {
      this.high = newHigh;
      this.low = newLow;
    } else if (Number.isFinite(value)) this.units += toUnits(value);
    else this.nonFinite += value;
  }

  parts(): SumParts {
    return [this.units + toUnits(this.whole) + toUnits(this.high) + toUnits(this.low), this.nonFinite];
  }

  addParts([units, nonFinite]: SumParts): void {
    this.units += units;
    this.nonFinite += nonFinite;
  }

  /** The float that is nearest to the sum. */
  rounded(): number {
    const [units, nonFinite] = this.parts();
    if (nonFinite !== 0) return nonFinite;
    const size = units < 0n ? -units : units;
    // Number() rounds correctly, but would overflow. The lowest bit that is kept stands for all that are dropped.
    const shift = Math.max(0, size.toString(2).length - 64);
    const kept = size >> BigInt(shift);
    const nearest = Number(kept << BigInt(shift) === size ? kept : kept | 1n) * 2 ** (shift + UNIT_EXPONENT);
    return units < 0n ? -nearest : nearest;
  }
}

const float = new Float64Array(1);
const bitsOfFloat = new BigUint64Array(float.buffer);

function toUnits(value: number): bigint {
  float[0] = Math.abs(value);
  const exponent = bitsOfFloat[0] >> 52n;
  const fraction = BigInt.asUintN(52, bitsOfFloat[0]);
  const units = exponent === 0n ? fraction : (fraction | (1n << 52n)) << (exponent - 1n);
  return value < 0 ? -units : units;
}
