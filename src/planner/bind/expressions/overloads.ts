// Picks the definition of a user's function, or of a built-in aggregate, that fits a call.
import type { CallTypes, SingleFunction } from '../../../functions/define.ts';
import type { NamedFunction } from '../../../functions/registry.ts';
import type { TypeSpec } from '../../../functions/signature.ts';
import { functionFailure } from '../../../functions/user-code.ts';
import { typeFromText } from '../../../sql/parse-type.ts';
import { JobError, messageOf } from '../../../support/errors.ts';
import { isAssignable, NUMERIC_WIDTHS } from '../../../types/coercion.ts';
import { describeShape, describeType, isBinary, isText, type SqlType, withNullable } from '../../../types/sql-type.ts';

export interface Resolved {
  readonly definition: SingleFunction;
  /** Not nullable where a NULL skips the call. */
  readonly parameters: readonly SqlType[];
  readonly returns: SqlType;
}

const METHODS: Readonly<Record<SingleFunction['kind'], readonly string[]>> = {
  scalar: ['eval'],
  table: ['eval'],
  lookup: ['lookup'],
  aggregate: ['createAccumulator', 'accumulate', 'getValue'],
  'table-aggregate': ['createAccumulator', 'accumulate', 'emitValue or emitUpdateWithRetract'],
};

const COST_OF_ANY = NUMERIC_WIDTHS.length;

export function resolveOverload(named: NamedFunction, call: CallTypes, at: number): Resolved {
  const { name } = named;
  const typeOf = (spec: TypeSpec): SqlType => {
    try {
      return typeof spec === 'string' ? typeFromText(spec) : spec;
    } catch (error) {
      throw new JobError(`${name} declares the type '${spec as string}'. ${messageOf(error)}`, at);
    }
  };
  const candidates = definitionsFor(named, call, at);
  const fitting = candidates.flatMap((definition) => {
    const fit = fitArguments(definition, call.types, typeOf);
    return fit ? [{ definition, ...fit }] : [];
  });
  const [best] = fitting.sort((a, b) => a.cost - b.cost);
  if (!best)
    throw mismatch(
      name,
      call.types,
      'signature' in named ? [String(named.signature)] : candidates.map((c) => signatureOf(name, c)),
      at,
    );
  const { definition, parameters } = best;
  const { returns } = definition;
  const result = typeof returns === 'function' ? guarded(name, 'returns', at, () => returns(call.types)) : returns;
  return { definition, parameters, returns: typeOf(result) };
}

export function mismatch(name: string, types: readonly SqlType[], signatures: readonly string[], at: number): JobError {
  const usage = signatures.length > 0 ? ` Use ${signatures.join(' or ')}, with a CAST where needed.` : '';
  return new JobError(`${name} cannot be applied to (${types.map(describeShape).join(', ')}).${usage}`, at);
}

function definitionsFor({ name, definition }: NamedFunction, call: CallTypes, at: number): SingleFunction[] {
  const overloads = definition.kind === 'overloads' ? definition.overloads : [definition];
  const made = overloads.map((overload) =>
    typeof overload === 'function' ? guarded(name, 'overload', at, () => overload(call)) : overload,
  );
  const definitions = made.filter((candidate) => candidate !== undefined) as SingleFunction[];
  for (const candidate of definitions) checkComplete(name, candidate, at);
  return definitions;
}

/** Function files are not type-checked when they load. */
function checkComplete(name: string, definition: SingleFunction, at: number): void {
  const members: Record<string, unknown> = { ...definition };
  const missing = [
    ...(Array.isArray(members.args) ? [] : ['args']),
    ...(members.returns ? [] : ['returns']),
    ...METHODS[definition.kind].filter(
      (choices) => !choices.split(' or ').some((method) => typeof members[method] === 'function'),
    ),
  ];
  if (missing.length > 0) throw new JobError(`The definition of ${name} lacks ${missing.join(' and ')}.`, at);
}

function guarded<T>(name: string, method: string, at: number, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw new JobError(functionFailure(name, method, error).message, at);
  }
}

function fitArguments(
  { args, varargs }: SingleFunction,
  types: readonly SqlType[],
  typeOf: (spec: TypeSpec) => SqlType,
): { parameters: SqlType[]; cost: number } | undefined {
  if (types.length < args.length) return undefined;
  const parameters: SqlType[] = [];
  let cost = varargs === undefined ? 0 : 0.5;
  for (const [i, type] of types.entries()) {
    const spec = args[i] ?? varargs;
    if (spec === undefined) return undefined;
    const any = typeof spec === 'string' ? /^ANY( NOT NULL)?$/i.exec(spec) : null;
    const parameter = any ? withNullable(type, !any[1]) : typeOf(spec);
    if (!isAssignable(type, parameter)) return undefined;
    cost += any ? COST_OF_ANY : conversionCost(type, parameter);
    parameters.push(parameter);
  }
  return { parameters, cost };
}

function conversionCost(from: SqlType, to: SqlType): number {
  if (from.kind === to.kind || isText(from) || isBinary(from)) return 0;
  const widening = NUMERIC_WIDTHS.indexOf(to.kind) - NUMERIC_WIDTHS.indexOf(from.kind);
  return widening > 0 ? widening : COST_OF_ANY - 0.1;
}

function signatureOf(name: string, { args, varargs }: SingleFunction): string {
  const spell = (spec: TypeSpec): string => (typeof spec === 'string' ? spec : describeType(spec));
  return `${name}(${[...args.map(spell), ...(varargs === undefined ? [] : [`${spell(varargs)}…`])].join(', ')})`;
}
