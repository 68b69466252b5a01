// Works out how far two right answers of a view can differ, given the choices that its rows leave open.
import { digitsShown } from '../../../functions/mysql/types.ts';
import { columnsIn, operandsOf, type AggregateExpr, type CallExpr, type Expr } from '../../../planner/expr.ts';
import { inputsFirst, inputsOf, type OverNode, type PlanNode } from '../../../planner/plan.ts';
import { present } from '../../../support/errors.ts';
import { isNumeric } from '../../../types/sql-type.ts';
import { takesFirstRows } from './choices.ts';
import type { OpenChoice } from './probe.ts';

/**
 * A value is `fixed`, or may be another `spelling` of the same text, a list in another `order`, or `any` at all. A sum
 * of doubles may be off by `slack` through its `rounding`, and once it is `rounded`, by one unit of its last digit.
 */
export interface Leeway {
  readonly kind: 'fixed' | 'spelling' | 'order' | 'rounding' | 'rounded' | 'any';
  readonly slack: number;
}

export interface Freedom {
  readonly columns: readonly Leeway[];
  /** A choice decides which rows there are, so two right answers need not pair up. */
  readonly hasFreeRows: boolean;
}

const FIXED: Leeway = { kind: 'fixed', slack: 0 };
const ORDER: Leeway = { kind: 'order', slack: 0 };
const ANY: Leeway = { kind: 'any', slack: 0 };

/** These functions and aggregates give one of their arguments, or a part of it, unchanged. */
const PASSES_VALUE = /^(CASE|COALESCE|ROW|pair|\.\d+|ANY_VALUE|SINGLE_VALUE|MIN|MAX|(FIRST|LAST|NTH)_VALUE.*)$/;
/** These keep all the characters of their arguments. */
const KEEPS_CHARACTERS = /^(as_text|as_json|CONCAT(_WS)?|JSON_(ARRAY|OBJECT)|GROUP_CONCAT.*|JSON_(ARRAY|OBJECT)AGG.*)$/;
const ROUNDS = /^(round|truncate|floor|ceiling)$/;
/** A sort key that is one of these calls on a column settles the column's value, apart from its spelling. */
const MAKES_KEY = /^(weight|as_double|as_micros|\+)$/;

export function freedomOf(root: PlanNode, open: readonly OpenChoice[]): Freedom {
  const known = new Map<PlanNode, Freedom>();
  for (const node of inputsFirst([root])) {
    const inputs = inputsOf(node).map((input) => present(known.get(input)));
    const choices = open.filter((choice) => choice.node === node);
    const own = ownFreedomOf(node, inputs, choices);
    known.set(node, { ...own, hasFreeRows: own.hasFreeRows || inputs.some(({ hasFreeRows }) => hasFreeRows) });
  }
  return present(known.get(root));
}

function ownFreedomOf(node: PlanNode, inputs: readonly Freedom[], choices: readonly OpenChoice[]): Freedom {
  const below = inputs.flatMap(({ columns }) => columns);
  const eachColumn = (leewayAt: (index: number) => Leeway): Leeway[] => node.fields.map((_, i) => leewayAt(i));
  switch (node.kind) {
    case 'calc':
      return {
        columns: eachColumn((i) => widest(node.projections.map((exprs) => leewayOf(present(exprs[i]), below)))),
        hasFreeRows: isFree([node.condition], below),
      };
    case 'aggregate':
      return {
        columns: [...node.keys.map(() => FIXED), ...node.calls.map((call) => leewayOfResult(call, below, choices))],
        hasFreeRows: isFree(node.keys, below),
      };
    case 'union':
      return {
        columns: eachColumn((i) => widest(inputs.map(({ columns }) => present(columns[i])))),
        hasFreeRows: false,
      };
    case 'join': {
      const [left = [], right = []] = inputs.map(({ columns }) => columns);
      const hasFreeKey = node.keys.some((key) => isFree([key.left], left) || isFree([key.right], right));
      const given = node.join === 'mark' ? left : below;
      return {
        columns: eachColumn((i) => given[i] ?? FIXED),
        hasFreeRows: hasFreeKey || isFree([node.condition], below),
      };
    }
    case 'over':
      return freedomOfOver(node, below, choices);
    default:
      return {
        columns: eachColumn((i) => below[i] ?? FIXED),
        hasFreeRows: node.kind === 'lateral' && isFree([node.rows, node.condition], below),
      };
  }
}

function freedomOfOver(node: OverNode, below: readonly Leeway[], choices: readonly OpenChoice[]): Freedom {
  const { shape, partitionBy } = node;
  const sortKeys = node.orderBy.map(({ key }) => key);
  const keyKinds = [...partitionBy, ...sortKeys].map((key) => leewayOf(key, below).kind);
  const isShuffled = keyKinds.some((kind) => kind !== 'fixed' && kind !== 'rounding');
  const hasTies = isShuffled || choices.some(({ kind }) => kind === 'ties');
  // The server's sums may separate two rows that tie for binfold, or the other way round.
  const hasFreePeers = isShuffled || (hasTies && keyKinds.includes('rounding'));
  const countsRows =
    (shape.kind === 'running' && !shape.includesPeers) || (shape.kind === 'sliding' && shape.frame.unit === 'ROWS');
  const results = node.calls.map((call) =>
    (countsRows ? hasTies : hasFreePeers) ? ANY : leewayOfResult(call, below, choices),
  );
  if (takesFirstRows(node)) {
    // Each rank then has fixed sort keys, but may hold any of the rows that have those keys.
    const settled = new Map(isShuffled ? [] : [...partitionBy, ...sortKeys].flatMap(settledColumnOf));
    const rows = hasTies ? below.map((own, i) => widest([own, settled.get(i) ?? ANY])) : below;
    return {
      columns: [...rows, FIXED, ...results.map((own) => (hasTies ? ANY : own))],
      hasFreeRows: isFree(partitionBy, below),
    };
  }
  const rankKinds = shape.kind === 'running' ? shape.ranks : shape.kind === 'top' ? [shape.rank] : [];
  const ranks = rankKinds.map((rank) => ((rank === 'ROW_NUMBER' ? hasTies : hasFreePeers) ? ANY : FIXED));
  const shifted =
    shape.kind === 'sliding' && shape.shift ? [widest(shape.shift.map((expr) => leewayOf(expr, below)))] : [];
  return {
    columns: [...below, ...ranks, ...shifted.map((own) => (hasTies ? ANY : own)), ...results],
    hasFreeRows: shape.kind === 'top' && hasFreePeers,
  };
}

function settledColumnOf(key: Expr): [index: number, leeway: Leeway][] {
  if (key.kind === 'column') return [[key.index, FIXED]];
  if (key.kind !== 'call' || !MAKES_KEY.test(key.name) || columnsIn([key]).length !== 1) return [];
  const found = key.args.flatMap(settledColumnOf);
  return key.name === 'weight' ? found.map(([index]) => [index, { kind: 'spelling', slack: 0 }]) : found;
}

function leewayOfResult(call: AggregateExpr, below: readonly Leeway[], choices: readonly OpenChoice[]): Leeway {
  const chosen = choices
    .filter((choice) => choice.call === call)
    .map(({ kind, slack }): Leeway => (kind === 'value' || kind === 'ties' ? ANY : { kind, slack }));
  return widest([leewayOf(call, below), ...chosen]);
}

function isFree(exprs: readonly (Expr | undefined)[], below: readonly Leeway[]): boolean {
  return exprs.some((expr) => expr !== undefined && leewayOf(expr, below).kind !== 'fixed');
}

function leewayOf(expr: Expr, below: readonly Leeway[]): Leeway {
  if (expr.kind === 'column') return present(below[expr.index]);
  if (expr.kind !== 'call' && expr.kind !== 'aggregate') return FIXED;
  const given = widest(operandsOf(expr).map((operand) => leewayOf(operand, below)));
  if (given.kind === 'fixed' || given.kind === 'any' || PASSES_VALUE.test(expr.name)) return given;
  if (/^IS (NOT )?NULL$/.test(expr.name) || (expr.kind === 'aggregate' && expr.name === 'COUNT' && !expr.distinct))
    return FIXED;
  switch (given.kind) {
    case 'spelling':
      return leewayOfSpelled(expr, given);
    case 'order':
      return KEEPS_CHARACTERS.test(expr.name) || isWholeDocument(expr) ? ORDER : ANY;
    case 'rounding':
      return leewayOfSummed(expr, given);
    case 'rounded':
      return ANY;
  }
}

function leewayOfSpelled({ name, args, type }: CallExpr | AggregateExpr, given: Leeway): Leeway {
  if (name === 'weight' || name === 'json_key') return FIXED;
  const collation = type.detail?.collation;
  const keepsCollation =
    collation !== undefined && args.every((arg) => (arg.type.detail?.collation ?? collation) === collation);
  return keepsCollation && /^(as_text|CONCAT(_WS)?|UPPER|LOWER|GROUP_CONCAT.*)$/.test(name) ? given : ANY;
}

function leewayOfSummed({ name, args, type }: CallExpr | AggregateExpr, given: Leeway): Leeway {
  const rounded = (digits: number): Leeway => ({ kind: 'rounded', slack: given.slack + 10 ** -digits });
  if (ROUNDS.test(name)) return args[1]?.kind === 'constant' ? rounded(Number(args[1].value)) : ANY;
  if (type.kind === 'DOUBLE') return name === 'remainder' ? ANY : given;
  return isNumeric(type) && name.startsWith('as_') ? rounded(digitsShown(type)) : ANY;
}

function isWholeDocument({ name, args: [, path] }: CallExpr | AggregateExpr): boolean {
  return name === 'JSON_EXTRACT' && path?.kind === 'constant' && path.value === '$';
}

/** Lists are compared by their characters' weights, so `order` covers `spelling`. */
function widest(leeways: readonly Leeway[]): Leeway {
  const kinds = new Set(leeways.map(({ kind }) => kind).filter((kind) => kind !== 'fixed'));
  if (kinds.has('order')) kinds.delete('spelling');
  const [kind = 'fixed', other] = kinds;
  return other ? ANY : { kind, slack: Math.max(0, ...leeways.map(({ slack }) => slack)) };
}
