import type { CreateDatabase, CreateTable, Drop, Name, ObjectName, Setting, View } from '../../sql/ast.ts';
import { DEFAULT_DATABASE } from '../../sql/parse-job.ts';
import { JobError } from '../../support/errors.ts';
import { Correlation } from './expressions/scope.ts';
import { findNamed, lookUp } from './queries/lookup.ts';
import { type DeclaredTable, declareTable, inherit, type ServerTable, withOptions } from './tables.ts';

export interface DeclaredView extends View {
  readonly kind: 'view';
  /** What its query can see: only what was declared before it. */
  readonly catalog: Catalog;
  /** The queries around its WITH. */
  readonly enclosing: readonly Correlation[];
}

type Declared = DeclaredTable | ServerTable | DeclaredView;

interface Entry {
  readonly database: string;
  readonly declared: Declared;
}

/**
 * The tables and views that are visible at one place in a job. Its databases only group the job's names, as those of
 * Flink's built-in catalog do. Each change gives a new catalog.
 */
export class Catalog {
  constructor(
    private readonly entries: readonly Entry[] = [],
    private readonly databases: readonly string[] = [DEFAULT_DATABASE],
    private readonly current = DEFAULT_DATABASE,
  ) {}

  /** `options` are those of a hint. */
  find(name: ObjectName, options: readonly Setting[] = []): Declared {
    const declared = lookUp(name, 'table', this.#namesakesOf(name), ({ name: own }) => own.text);
    if (declared.kind === 'table') return withOptions(declared, options);
    if (options.length > 0) throw new JobError(`'${name.text}' is a view, which has no options.`, name.at);
    return declared;
  }

  findTable(name: ObjectName, options?: readonly Setting[]): DeclaredTable {
    const declared = this.find(name, options);
    if (declared.kind !== 'table') throw new JobError(`'${name.text}' is a view. A table is needed here.`, name.at);
    return declared;
  }

  has(name: ObjectName): boolean {
    return this.#namesakesOf(name).some((declared) => declared.name.text === name.text);
  }

  withTable(statement: CreateTable): Catalog {
    const { like, name } = statement;
    const whole = like ? inherit(statement, like, this.findTable(like.table).statement) : statement;
    // Messages and outputs name a table without its database, unless that would be ambiguous.
    const isTaken = this.entries.some(({ declared }) => declared.name.text === name.text);
    const label = isTaken ? { text: `${this.#databaseOf(name)}.${name.text}`, at: name.at } : name;
    return this.#with({ ...declareTable({ ...whole, name: label }), name });
  }

  withServerTable(table: Omit<ServerTable, 'kind'>): Catalog {
    const { database } = table.name;
    const catalog = database ? this.withDatabase({ kind: 'create-database', name: database, ifNotExists: true }) : this;
    return catalog.#with({ ...table, kind: 'server-table' });
  }

  /** A name from WITH hides an earlier one. */
  withView({ name, columns, query }: View, enclosing: readonly Correlation[] = []): Catalog {
    return this.#with({ kind: 'view', name, columns, query, catalog: this, enclosing });
  }

  withDatabase({ name, ifNotExists }: CreateDatabase): Catalog {
    if (!this.databases.includes(name.text))
      return new Catalog(this.entries, [...this.databases, name.text], this.current);
    if (ifNotExists) return this;
    throw new JobError(`The database '${name.text}' is declared twice.`, name.at);
  }

  using(database: Name): Catalog {
    return new Catalog(this.entries, this.databases, lookUp(database, 'database', this.databases, String));
  }

  without({ what, name, ifExists }: Drop): Catalog {
    const { entries, databases, current } = this;
    if (what === 'DATABASE') {
      const gone = ifExists
        ? findNamed(name, 'database', databases, String)
        : lookUp(name, 'database', databases, String);
      if (gone === current) throw new JobError(`The database '${gone}' is in use.`, name.at);
      return new Catalog(
        entries.filter(({ database }) => database !== gone),
        databases.filter((own) => own !== gone),
        current,
      );
    }
    const isKnown = !name.database || findNamed(name.database, 'database', databases, String) !== undefined;
    if (ifExists && !(isKnown && this.has(name))) return this;
    const gone = this.find(name);
    if (gone.kind.toUpperCase() !== what)
      throw new JobError(`'${name.text}' is a ${gone.kind}. Use DROP ${gone.kind.toUpperCase()}.`, name.at);
    return new Catalog(
      entries.filter(({ declared }) => declared !== gone),
      databases,
      current,
    );
  }

  #with(declared: Declared): Catalog {
    const database = this.#databaseOf(declared.name);
    const others = this.entries.filter(
      (entry) => entry.database !== database || entry.declared.name.text !== declared.name.text,
    );
    return new Catalog([{ database, declared }, ...others], this.databases, this.current);
  }

  #databaseOf({ database }: ObjectName): string {
    return database ? lookUp(database, 'database', this.databases, String) : this.current;
  }

  /** All that the name may stand for. */
  #namesakesOf(name: ObjectName): Declared[] {
    const wanted = this.#databaseOf(name);
    return this.entries.filter(({ database }) => database === wanted).map(({ declared }) => declared);
  }
}
