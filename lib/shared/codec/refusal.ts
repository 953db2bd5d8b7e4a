/** Why a value cannot be encoded, as the end of a sentence that starts with its path. */
export class Refusal {
  readonly #isRefusal = true;
  path = '';

  constructor(
    readonly problem: string,
    /** Whether the problem is with one value inside the whole, so that a path helps. */
    readonly isLocal = true,
  ) {}

  /** Unlike `instanceof`, this runs no trap of a proxy that a getter threw. */
  static is(thrown: unknown): thrown is Refusal {
    return typeof thrown === 'object' && thrown !== null && #isRefusal in thrown && thrown.#isRefusal;
  }
}
