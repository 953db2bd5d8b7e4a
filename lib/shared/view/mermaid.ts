import { foldInto, standardState } from './fold.js';
import type { Outline } from './outline.js';

const STYLES: Readonly<Record<string, string>> = {
  PENDING: 'fill:#eceff1,stroke:#78909c',
  STARTED: 'fill:#bbdefb,stroke:#1565c0',
  RETRY: 'fill:#ffe0b2,stroke:#ef6c00',
  SUCCESS: 'fill:#c8e6c9,stroke:#2e7d32',
  FAILURE: 'fill:#ffcdd2,stroke:#c62828',
  REVOKED: 'fill:#e1bee7,stroke:#6a1b9a',
};

/** Mermaid refuses a chart with more than 500 edges or 50,000 characters. These keep any chart under both. */
const MOST_BOXES = 100;
const LONGEST_TEXT = 60;
const LONGEST_ESCAPED = 160;

/** The first and last boxes of a drawn part, where edges enter and leave it. */
interface Ends {
  readonly first: string[];
  readonly last: string[];
}

export function toMermaid(outline: Outline): string {
  const chart = new Chart();
  chart.draw(foldInto(outline, MOST_BOXES));
  const styles = [...chart.states].map((state) => `classDef ${state.toLowerCase()} ${STYLES[state]},color:#000`);
  return ['flowchart LR', ...[...chart.lines, ...styles].map((line) => `  ${line}`)].join('\n');
}

class Chart {
  readonly lines: string[] = [];
  readonly states = new Set<string>();
  private boxes = 0;

  draw(outline: Outline): Ends {
    const { kind, parts = [], branches = [] } = outline;
    const ends = parts.length === 0 ? this.box(outline) : kind === 'chain' ? this.chain(parts) : this.group(parts);
    if (branches.length === 0) return ends;
    const last = this.joined(ends.last);
    for (const { via, to } of branches) this.connect(last, this.draw(to).first, `-. ${via} .->`);
    return { first: ends.first, last };
  }

  private group(parts: readonly Outline[]): Ends {
    const members = parts.map((part) => this.draw(part));
    return { first: members.flatMap((each) => each.first), last: members.flatMap((each) => each.last) };
  }

  private chain(steps: readonly Outline[]): Ends {
    let { first, last } = this.draw(steps[0]);
    for (const step of steps.slice(1)) {
      const next = this.draw(step);
      this.connect(next.first.length > 1 ? this.joined(last) : last, next.first, '-->');
      last = next.last;
    }
    return { first, last };
  }

  private box(outline: Outline): Ends {
    const { kind, label, state, counts } = withHandleStates(outline);
    const name = `n${this.boxes++}`;
    const details = counts ? Object.entries(counts).map(([each, count]) => `${count} ${each}`) : state ? [state] : [];
    const text = `"${[kind === 'group' ? 'empty group' : label, ...details].map(escaped).join('<br/>')}"`;
    const style = state === undefined ? undefined : standardState(state);
    if (style) this.states.add(style);
    this.lines.push(
      `${name}${kind === 'task' ? `[${text}]` : `[[${text}]]`}${style ? `:::${style.toLowerCase()}` : ''}`,
    );
    return { first: [name], last: [name] };
  }

  /** Many boxes meet in a dot before they lead to many others, or the edges would multiply. */
  private joined(boxes: string[]): string[] {
    if (boxes.length === 1) return boxes;
    const dot = `n${this.boxes++}`;
    this.lines.push(`${dot}((" "))`);
    this.connect(boxes, [dot], '---');
    return [dot];
  }

  private connect(from: string[], to: string[], arrow: string): void {
    for (const start of from) for (const end of to) this.lines.push(`${start} ${arrow} ${end}`);
  }
}

/** A chart shows the states that handles have, and a skipped step's handle has failed. */
function withHandleStates(outline: Outline): Outline {
  const state = outline.state === 'SKIPPED' ? 'FAILURE' : outline.state;
  if (outline.counts?.SKIPPED === undefined) return { ...outline, state };
  const { SKIPPED, ...counts } = outline.counts;
  return { ...outline, state, counts: { ...counts, FAILURE: (counts.FAILURE ?? 0) + SKIPPED } };
}

/**
 * What could be markup to Mermaid, Markdown or HTML: most punctuation, an underscore at the edge of a word, what
 * starts a list or a link, and the space in `direction LR`, which Mermaid obeys even inside quotes.
 * These patterns are in ASCII, since one wider character would make V8 hold the whole bundle in two bytes for each.
 * This one is a string, because V8 builds the Unicode classes of a literal as it parses the file, in every thread.
 */
const MARKUP = String.raw`[^\p{L}\p{N} .,()\xd7=+/'_|-]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|^[ +=|-]|(?<=^\d+)[.)]|(?<=www)\.|(?<=direction) `;

/** Mermaid finds maths, icons, line breaks and its own placeholders after decoding. A zero-width space splits them. */
const AFTER_DECODING = /(?<=\$)(?=\$)|(?<=:)(?=fa-)|(?<=\\)(?=n)|(?<=\ufb02)(?=\xb0)|(?<=\xb6)(?=\xdf)/u;

const codeOf = (char: string): string => `#${/\p{C}/u.test(char) ? 32 : char.codePointAt(0)};`;

function escaped(text: string): string {
  for (let length = LONGEST_TEXT; ; length -= 5) {
    const short = text.length > length ? `${text.slice(0, length - 3)}...` : text;
    const safe = short
      .split(AFTER_DECODING)
      .map((piece) => piece.replace(new RegExp(MARKUP, 'giu'), codeOf))
      .join('#8203;');
    if (safe.length <= LONGEST_ESCAPED) return safe;
  }
}
