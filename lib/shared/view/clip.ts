/** Shortens text to `most` characters. The result is a copy, since a slice would keep the whole string alive. */
export function clip(text: string, most = 120): string {
  if (text.length <= most) return text;
  const withWholeCharacters = text.slice(0, most - 1).replace(/[\ud800-\udbff]$/, '');
  return Buffer.from(`${withWholeCharacters}…`).toString();
}
