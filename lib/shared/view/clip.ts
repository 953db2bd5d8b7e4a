/** Bounds users' text. The cut is copied, because V8 would keep the whole string alive behind a slice of it. */
export function clip(text: string, most = 120): string {
  return text.length > most ? Buffer.from(`${text.slice(0, most - 1)}…`).toString() : text;
}
