import type { Outline } from '../result/source.js';

const STYLES: Readonly<Record<string, string>> = {
  PENDING: 'fill:#eceff1,stroke:#78909c',
  STARTED: 'fill:#bbdefb,stroke:#1565c0',
  RETRY: 'fill:#ffe0b2,stroke:#ef6c00',
  SUCCESS: 'fill:#c8e6c9,stroke:#2e7d32',
  FAILURE: 'fill:#ffcdd2,stroke:#c62828',
  REVOKED: 'fill:#e1bee7,stroke:#6a1b9a',
};

/** Mermaid refuses a chart with more than 500 edges, so the middle of a long chain is left out. */
const MOST_STEPS = 40;

/** The boxes that edges enter and leave a part by. */
interface Ends {
  readonly first: string[];
  readonly last: string[];
}

export function toMermaid(outline: Outline): string {
  const chart = new Chart();
  chart.draw(outline);
  const styles = [...chart.states].map((state) => `classDef ${state.toLowerCase()} ${STYLES[state]},color:#000`);
  return ['flowchart LR', ...[...chart.lines, ...styles].map((line) => `  ${line}`)].join('\n');
}

class Chart {
  readonly lines: string[] = [];
  readonly states = new Set<string>();
  private boxes = 0;

  draw(outline: Outline): Ends {
    const parts = outline.parts ?? [];
    let ends: Ends;
    if (parts.length === 0) ends = this.box(outline);
    else if (outline.kind === 'chain') ends = this.chain(parts);
    else {
      const members: Ends[] = [];
      for (const part of parts) members.push(this.draw(part));
      ends = { first: members.flatMap((each) => each.first), last: members.flatMap((each) => each.last) };
    }
    for (const { via, to } of outline.branches ?? []) this.connect(ends.last, this.draw(to).first, `-. ${via} .->`);
    return ends;
  }

  private chain(steps: readonly Outline[]): Ends {
    const hidden = steps.length > MOST_STEPS ? steps.slice(MOST_STEPS / 2, 1 - MOST_STEPS / 2) : [];
    const counts: Record<string, number> = {};
    for (const { state } of hidden) if (state) counts[state] = (counts[state] ?? 0) + 1;
    const fold: Outline = { kind: 'folded', label: `${hidden.length} more steps`, counts };
    const shown = hidden.length > 0 ? steps.toSpliced(MOST_STEPS / 2, hidden.length, fold) : steps;
    let { first, last } = this.draw(shown[0]);
    for (const step of shown.slice(1)) {
      const next = this.draw(step);
      this.connect(last, next.first, '-->');
      last = next.last;
    }
    return { first, last };
  }

  private box({ kind, label, state, counts }: Outline): Ends {
    const name = `n${this.boxes++}`;
    const details = counts ? Object.entries(counts).map(([each, count]) => `${count} ${each}`) : state ? [state] : [];
    const text = `"${[kind === 'group' ? 'empty group' : label, ...details].map(escaped).join('<br/>')}"`;
    const style = state === undefined ? undefined : Object.hasOwn(STYLES, state) ? state : 'STARTED';
    if (style) this.states.add(style);
    this.lines.push(
      `${name}${kind === 'task' ? `[${text}]` : `[[${text}]]`}${style ? `:::${style.toLowerCase()}` : ''}`,
    );
    return { first: [name], last: [name] };
  }

  private connect(from: string[], to: string[], arrow: string): void {
    for (const start of from) for (const end of to) this.lines.push(`${start} ${arrow} ${end}`);
  }
}

/** Everything that could be markup, to Mermaid, Markdown or HTML, becomes a character code. */
function escaped(text: string): string {
  const short = text.length > 80 ? `${text.slice(0, 77)}...` : text;
  return short.replace(/[^\p{L}\p{N} .,()×=+/'_-]|__/gu, (found) =>
    [...found].map((char) => `#${/\p{C}/u.test(char) ? 32 : char.codePointAt(0)};`).join(''),
  );
}
