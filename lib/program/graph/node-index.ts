import type { Node, Table, Workflow } from './model.js';
import { tablesOf, walk } from './tree.js';

/** Finds the nodes of one workflow by number. A bare row is found through its table, which then builds its nodes. */
export class NodeIndex {
  private readonly nodes = new Map<number, Node>();
  /** Sorted by `serial`. Dropped tables stay until there may be enough of them to be worth a sweep. */
  private tables: Table[] = [];
  private changesSinceSweep = 0;

  constructor(private readonly workflow: Workflow) {
    this.add(workflow.root);
  }

  /** Adds a node and its parts. The node must be newer than all that were added before, to keep `tables` sorted. */
  add(start: Node): void {
    const tables: Table[] = [];
    const visit = (node: Node): boolean => {
      if (node.workflow !== this.workflow) return false;
      this.nodes.set(node.serial, node);
      for (const table of tablesOf(node)) tables.push(table);
      return true;
    };
    walk(start, visit, 'built');
    for (const table of tables.sort((a, b) => a.serial - b.serial)) this.addTable(table);
  }

  addTable(table: Table): void {
    this.tables.push(table);
    this.noteChange();
  }

  remove(node: Node): void {
    this.nodes.delete(node.serial);
    if (node.kind === 'group') this.noteChange();
  }

  find(serial: number): Node | undefined {
    return this.nodes.get(serial) ?? this.lastTableUpTo(serial)?.nodeWith(serial);
  }

  private lastTableUpTo(serial: number): Table | undefined {
    const { tables } = this;
    let low = 0;
    for (let high = tables.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (tables[middle].serial <= serial) low = middle + 1;
      else high = middle;
    }
    return low > 0 && this.isKept(tables[low - 1]) ? tables[low - 1] : undefined;
  }

  private isKept(table: Table): boolean {
    return table.kept > 0 && this.nodes.has(table.group.serial);
  }

  private noteChange(): void {
    if (++this.changesSinceSweep * 2 <= this.tables.length) return;
    this.changesSinceSweep = 0;
    this.tables = this.tables.filter((table) => this.isKept(table));
  }
}
