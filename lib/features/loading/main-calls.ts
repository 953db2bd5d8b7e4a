let hasBeenCalled = false;

/** A program that calls `app.main()`, even through a library, expects threads to import it. */
export function noteMainCalled(): void {
  hasBeenCalled = true;
}

export function wasMainCalled(): boolean {
  return hasBeenCalled;
}
