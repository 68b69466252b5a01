// Random queries of the kinds that the optimizer rewrites, in SQL that means the same to binfold, SQLite and MySQL.
import type { Random } from '../../src/support/random.ts';

export const REPORT_COLUMNS = 'id INT PRIMARY KEY NOT ENFORCED, k INT, v INT';
export const REPORT_TABLES = ['a', 'b', 'c'];

const JOINED = '(SELECT x.id, x.k, y.v, x.v + y.k AS unused FROM a x JOIN b y ON x.k = y.id)';

export function randomReportRow(random: Random, id) {
  const small = (limit) => (random.oneIn(8) ? null : random.below(limit));
  return [id, small(5), small(7)];
}

/** With the columns id, k and v. */
export function randomReport(random: Random) {
  const maker = new QueryMaker(random);
  const common = random.oneIn(3) ? `WITH w AS (${maker.select(1)}) ` : '';
  if (common) maker.tables.push('w', 'w', 'w');
  return common + maker.select(2);
}

class QueryMaker {
  tables = [...REPORT_TABLES];
  #aliases = 0;

  constructor(readonly random: Random) {}

  select(depth) {
    const { random } = this;
    const [from, aliases] = this.#from(depth);
    const where = Array.from({ length: random.below(3) }, () => this.#test(aliases, depth));
    const rest = `FROM ${from}${where.length > 0 ? ` WHERE ${where.join(' AND ')}` : ''}`;
    const [one, column] = [() => this.#value(aliases), () => this.#column(aliases)];
    const [key, summed] = [column(), random.pick(aliases)];
    const total = () =>
      random.pick(['COUNT(*)', `COUNT(${summed}.v)`, `SUM(${summed}.v)`, `MIN(${summed}.k)`, `MAX(${summed}.v)`]);
    const withMore = (table) =>
      `SELECT ${key} AS id, more.k, more.v FROM ${from} JOIN ${table} more ON more.k < ${key}`;
    return random.pick([
      () => `SELECT ${column()} AS id, ${one()} AS k, ${one()} AS v ${rest}`,
      () => `SELECT ${key} AS id, ${total()} AS k, ${total()} AS v ${rest} GROUP BY ${key}`,
      () => `SELECT ${key} AS id, ${total()} AS k, ${total()} AS v ${rest} GROUP BY ${key} HAVING ${total()} > 1`,
      () => `SELECT ${total()} AS id, ${total()} AS k, ${total()} AS v ${rest}`,
      () => `SELECT ${column()} AS id, ${one()} AS k, ${one()} AS v ${rest} ORDER BY 2 DESC, 1, 3 LIMIT 4`,
      () =>
        `SELECT ${key} AS id, ${one()} AS k, RANK() OVER (PARTITION BY ${key} ORDER BY ${column()}) + 0 AS v ${rest}`,
      () =>
        `SELECT ${column()} AS id, ${one()} AS k, 1 AS v ${rest} UNION ALL SELECT id, v, k FROM ${random.pick(this.tables)}`,
      () => `${withMore('b')} UNION ALL ${withMore('c')}`,
      () =>
        `SELECT id, k, 1 AS v FROM (SELECT ${key} AS id, ${summed}.v AS k, ${one()} AS v, ROW_NUMBER() OVER (PARTITION BY ${key} ORDER BY ${summed}.v) AS place ${rest}) ranked WHERE place <= 2`,
    ])();
  }

  #from(depth) {
    const { random } = this;
    const aliases = [];
    let from = '';
    for (let left = 1 + random.below(depth > 1 ? 4 : 2); left > 0; left--) {
      const alias = `t${++this.#aliases}`;
      const relation = `${depth > 1 && random.oneIn(5) ? `(${this.select(depth - 1)})` : this.#table()} ${alias}`;
      const equal = () => `${this.#column(aliases)} = ${alias}.${random.pick(['id', 'id', 'k'])}`;
      const unequal = () => `${this.#column(aliases)} ${random.pick(['<', '>='])} ${this.#value([alias])}`;
      const on = () =>
        random.pick([equal, equal, equal, unequal, () => `${equal()} AND ${this.#test([...aliases, alias], 0)}`])();
      const kind = random.pick(['', '', '', '', 'LEFT', 'RIGHT']);
      from += aliases.length === 0 ? relation : ` ${kind} JOIN ${relation} ON ${on()}`;
      aliases.push(alias);
    }
    return [from, aliases];
  }

  #table() {
    return this.random.oneIn(8) ? JOINED : this.random.pick(this.tables);
  }

  #test(aliases, depth) {
    const { random } = this;
    const simple = () =>
      `${this.#value(aliases)} ${random.pick(['> 1', '< 4', '= 2', 'IS NULL', 'IS NOT NULL', 'IN (1, 3)', `<= ${this.#column(aliases)}`])}`;
    const equal = `${this.#column(aliases)} = ${this.#column(aliases)}`;
    const inner = `s${++this.#aliases}`;
    const subquery = (item, isCorrelated = !random.oneIn(3)) =>
      `(SELECT ${item} FROM ${random.pick(this.tables)} ${inner} WHERE ${inner}.k ${isCorrelated ? `${random.pick(['=', '=', '<'])} ${this.#column(aliases)}` : '> 0'})`;
    const plain = [
      simple,
      simple,
      () => equal,
      () => `(${simple()} OR ${simple()})`,
      () => `((${equal} AND ${simple()}) OR (${equal} AND ${simple()}))`,
    ];
    const nested = [
      () => `${random.pick(['', 'NOT'])} EXISTS ${subquery('1')}`,
      () => `${this.#column(aliases)} ${random.pick(['IN', 'NOT IN'])} ${subquery(`${inner}.v`)}`,
      () =>
        `${this.#column(aliases)} ${random.pick(['<', '>='])} ${subquery(random.pick(['COUNT(*)', `MAX(${inner}.v)`, `MIN(${inner}.v) + 1`]))}`,
    ];
    return random.pick(depth > 0 ? [...plain, ...nested] : plain)();
  }

  #value(aliases) {
    const column = this.#column(aliases);
    return this.random.pick([
      column,
      column,
      column,
      `${column} + 1`,
      `COALESCE(${column}, 2)`,
      `CASE WHEN ${column} > 2 THEN 1 ELSE 3 END`,
    ]);
  }

  #column(aliases) {
    return `${this.random.pick(aliases)}.${this.random.pick(['id', 'k', 'v'])}`;
  }
}
