import type { Builtin } from '../functions/builtin.ts';
import type { NamedFunction } from '../functions/registry.ts';
import { scalarCall, tableCall } from '../functions/user-calls.ts';
import type { Call, CastExpression, Expression, Name } from '../sql/ast.ts';
import { DataError, JobError, present } from '../support/errors.ts';
import { type Cast, castBetween, castToColumn } from '../types/cast.ts';
import { BIGINT, BOOLEAN, describeShape, notNull, type SqlType, withNullable } from '../types/sql-type.ts';
import type { Row } from '../types/value.ts';
import { type AggregateExpr, call, callId, converted, type Expr, folded, operandsOf, partsOf } from './expr.ts';
import { bindInterval, bindLiteral } from './literals.ts';
import { lookUp } from './lookup.ts';
import { mismatch, type Resolved, resolveOverload } from './overloads.ts';
import type { Planning } from './planning.ts';
import type { Scope } from './scope.ts';

/** Resolves the names and types in expressions over one scope. */
export class Binder {
  constructor(
    private readonly planning: Planning,
    private readonly scope: Scope,
  ) {}

  /** May hold aggregates. */
  bind(expression: Expression): Expr {
    return this.planning.step(expression.at, () => this.#bind(expression));
  }

  /** For a `place` where aggregates cannot stand. */
  bindScalar(expression: Expression, place: string): Expr {
    const expr = this.bind(expression);
    const aggregate = partsOf([expr]).find((part) => part.kind === 'aggregate' || part.kind === 'grouping');
    if (!aggregate) return expr;
    const fix = place === 'WHERE' ? 'Put this condition in HAVING.' : 'Compute it in a subquery.';
    throw new JobError(`An aggregate cannot be used in ${place}. ${fix}`, aggregate.at);
  }

  /** A table function's call, as an expression that gives the array of its rows. */
  bindTableFunction(expression: Call): Expr {
    const found = this.planning.functions.find({ text: expression.name, at: expression.at });
    const args = expression.args.map((arg) => this.bindScalar(arg, 'FROM'));
    const resolved = 'definition' in found ? this.#resolve(found, args, expression.at) : undefined;
    if (resolved?.definition.kind !== 'table')
      throw new JobError(`${expression.name} is not a table function.`, expression.at);
    const bound = tableCall(expression.name, resolved.definition, resolved.parameters, resolved.returns);
    return call(expression.name, this.#coerce(args, resolved.parameters), bound, expression.at);
  }

  #bind(expression: Expression): Expr {
    switch (expression.kind) {
      case 'literal':
        return bindLiteral(expression);
      case 'interval':
        return bindInterval(expression);
      case 'column': {
        const [column, fields] = this.scope.resolve(expression);
        return fields.reduce<Expr>(
          (operand, field) => this.planning.step(field.at, () => fieldOf(operand, field)),
          column,
        );
      }
      case 'field':
        return fieldOf(this.bind(expression.operand), expression.field);
      case 'cast':
        return this.#cast(expression);
      case 'call':
        return this.#call(expression);
    }
  }

  #cast({ operand, type, nullOnError, at }: CastExpression): Expr {
    const value = this.bind(operand);
    const cast = castBetween(value.type, type, this.planning.zone);
    if (!cast) throw new JobError(`${describeShape(value.type)} cannot be cast to ${describeShape(type)}.`, at);
    return nullOnError ? converted(value, type, orNull(cast), 'TRY_CAST') : converted(value, type, cast);
  }

  #call(expression: Call): Expr {
    const { name, at } = expression;
    if (/^GROUPING(_ID)?$/i.test(name)) {
      const args = expression.args.map((arg) => this.bindScalar(arg, name));
      return { kind: 'grouping', args, type: notNull(BIGINT), id: callId('GROUPING', BIGINT, args), at };
    }
    const found = this.planning.functions.find({ text: name, at });
    const args = expression.args.map((arg) => this.bind(arg));
    const result = 'forms' in found ? this.#builtinCall(found, args, at) : this.#definedCall(found, args, expression);
    if (result.kind !== 'aggregate' && (expression.distinct || expression.filter || expression.orderBy)) {
      throw new JobError(`${name} is not an aggregate, so it takes no DISTINCT, FILTER or ORDER BY.`, at);
    }
    return result;
  }

  #builtinCall({ names, forms, signature }: Builtin, args: readonly Expr[], at: number): Expr {
    const name = present(names[0]);
    const types = args.map(({ type }) => type);
    const constants = args.map((arg) => (arg.kind === 'constant' ? arg.value : undefined));
    for (const form of forms) {
      const bound = positioned(at, () => form({ types, constants, zone: this.planning.zone }));
      if (bound) return folded(call(name, this.#coerce(args, bound.parameters ?? types), bound, at));
    }
    throw mismatch(name, types, [signature], at);
  }

  #definedCall(found: NamedFunction, given: readonly Expr[], expression: Call): Expr {
    const { name } = found;
    const { at } = expression;
    const { definition, parameters, returns } = this.#resolve(found, given, at);
    const args = this.#coerce(given, parameters);
    if (definition.kind === 'scalar') return call(name, args, scalarCall(name, definition, parameters, returns), at);
    if (definition.kind === 'table')
      throw new JobError(`${name} gives rows. Call it as FROM …, LATERAL TABLE(${name}(…)).`, at);
    const aggregate: AggregateExpr = {
      kind: 'aggregate',
      name,
      definition,
      args,
      required: parameters.map(({ nullable }) => !nullable),
      distinct: expression.distinct ?? false,
      filter: expression.filter && asCondition(this.bind(expression.filter), 'FILTER', expression.filter.at),
      orderBy: (expression.orderBy ?? []).map((key) => ({ ...key, key: this.bind(key.expression) })),
      type: returns,
      id: '',
      at,
    };
    const operands = operandsOf(aggregate);
    if (partsOf(operands).some(({ kind }) => kind === 'aggregate' || kind === 'grouping')) {
      throw new JobError('Aggregates cannot be nested. Compute the inner one in a subquery.', at);
    }
    const modifiers = [
      args.length,
      aggregate.distinct,
      ...aggregate.orderBy.flatMap((key) => [key.descending, key.nullsFirst]),
    ];
    return { ...aggregate, id: callId(`${name}/${modifiers.join()}`, returns, operands) };
  }

  #resolve(found: NamedFunction, args: readonly Expr[], at: number): Resolved {
    const resolved = resolveOverload(
      found,
      { types: args.map(({ type }) => type), insertOnly: this.scope.node.insertOnly },
      at,
    );
    this.planning.usedFunctions.set(resolved.definition, {
      name: found.name,
      definition: resolved.definition,
      digest: found.digest,
    });
    return resolved;
  }

  #coerce(args: readonly Expr[], parameters: readonly SqlType[]): Expr[] {
    return args.map((arg, i) => coerce(arg, present(parameters[i]), this.planning));
  }
}

/** An implicit cast, which the caller has found to be allowed. */
export function coerce(expr: Expr, to: SqlType, { zone }: Planning): Expr {
  return to.kind === 'NULL' ? expr : converted(expr, to, present(castToColumn(expr.type, to, zone)));
}

export function asCondition(expr: Expr, place: string, at: number): Expr {
  if (expr.type.kind === BOOLEAN.kind || expr.type.kind === 'NULL') return expr;
  throw new JobError(
    `${place} needs a BOOLEAN, but this is ${describeShape(expr.type)}. Compare it with something.`,
    at,
  );
}

function fieldOf(operand: Expr, name: Name): Expr {
  if (operand.type.kind !== 'ROW')
    throw new JobError(`Only a ROW has fields, but this is ${describeShape(operand.type)}.`, name.at);
  const { fields } = operand.type;
  const field = lookUp(name, 'field', fields, (candidate) => candidate.name);
  const index = fields.indexOf(field);
  const type = withNullable(field.type, field.type.nullable || operand.type.nullable);
  return folded(
    call(`.${field.name}`, [operand], {
      type,
      compile:
        ([value]) =>
        (row) =>
          (value?.(row) as Row | null)?.[index] ?? null,
    }),
  );
}

function orNull(cast: Cast): Cast {
  return (value) => {
    try {
      return cast(value);
    } catch (error) {
      if (error instanceof DataError) return null;
      throw error;
    }
  };
}

/** A built-in function refuses a constant argument, such as a bad pattern, by throwing DataError while it binds. */
function positioned<T>(at: number, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    throw new JobError(`${error.message.charAt(0).toUpperCase()}${error.message.slice(1)}.`, at);
  }
}
