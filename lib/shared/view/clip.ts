/** Shortens text to `most` characters. The result is a copy, since a slice would keep the whole string alive. */
export function clip(text: string, most = 120): string {
  return text.length > most ? Buffer.from(`${text.slice(0, most - 1)}…`).toString() : text;
}
