import type { CreateTable, Name, View } from '../sql/ast.ts';
import { JobError } from '../support/errors.ts';
import { lookUp } from './lookup.ts';
import { type DeclaredTable, declareTable, inherit } from './tables.ts';

export interface DeclaredView extends View {
  readonly kind: 'view';
  /** What its query can see: only what was declared before it. */
  readonly catalog: Catalog;
}

type Declared = DeclaredTable | DeclaredView;

/** The tables and views that are visible at one place in a job. Adding one gives a new catalog. */
export class Catalog {
  constructor(
    private readonly newest?: Declared,
    private readonly earlier?: Catalog,
  ) {}

  find(name: Name): Declared {
    return lookUp(name, 'table', this.#visible(), (declared) => declared.name.text);
  }

  findTable(name: Name): DeclaredTable {
    const declared = this.find(name);
    if (declared.kind === 'view') throw new JobError(`'${name.text}' is a view. A table is needed here.`, name.at);
    return declared;
  }

  has(name: Name): boolean {
    return this.#visible().some((declared) => declared.name.text === name.text);
  }

  withTable(statement: CreateTable): Catalog {
    const { like } = statement;
    return new Catalog(
      declareTable(like ? inherit(statement, like, this.findTable(like.table).statement) : statement),
      this,
    );
  }

  withView({ name, columns, query }: View): Catalog {
    return new Catalog({ kind: 'view', name, columns, query, catalog: this }, this);
  }

  /** A name from WITH hides an earlier one. */
  #visible(): Declared[] {
    const byName = new Map<string, Declared>();
    for (let { newest, earlier } = this as Catalog; newest && earlier; { newest, earlier } = earlier) {
      if (!byName.has(newest.name.text)) byName.set(newest.name.text, newest);
    }
    return [...byName.values()];
  }
}
