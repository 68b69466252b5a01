// What counts of a job's text for its fingerprints: not its comments, its layout, its addresses or its passwords.
import type { Table } from '../../planner/plan.ts';
import type { ObjectName, Statement } from '../../sql/ast.ts';
import { declarationsBehind, tokensFrom } from '../../sql/dependencies.ts';
import { tokenize, type Token } from '../../sql/lexer.ts';

export function spellingOfJob(text: string): unknown {
  return spellingOf(tokenize(text));
}

/** Gives the same for each sink, from only the statements that it depends on. */
export function spellingOfSinks(text: string, statements: readonly Statement[]): (sink: Table) => unknown {
  const tokens = tokenize(text);
  const declarations = statements.filter((own) => 'name' in own);
  const uses = statements.flatMap((own) => (own.kind === 'use' ? own.database.at : []));
  return ({ name }) => {
    const inserts = statements
      .filter((own) => own.kind === 'insert')
      .filter(({ table }) => table.text.toLowerCase() === name.text.toLowerCase());
    const behind = declarationsBehind(inserts, declarations, (own) => own.name.text);
    const starts = [...inserts.map(({ at }) => at), ...behind.map(({ name: own }) => startOf(own)), ...uses];
    return starts.sort((a, b) => a - b).map((at) => spellingOf(tokensFrom(at, tokens)));
  };
}

function startOf({ database, at }: ObjectName): number {
  return database?.at ?? at;
}

function spellingOf(tokens: readonly Token[]): unknown {
  return significantTokens(tokens).map(({ kind, text }) => (kind === 'string' ? [text] : text));
}

/** Without options, hints, settings and COMMENT clauses. Those that matter enter the fingerprint through their users. */
function significantTokens(tokens: readonly Token[]): Token[] {
  const is = (at: number, spelling: string): boolean =>
    tokens[at]?.kind !== 'string' && tokens[at]?.text.toUpperCase() === spelling;
  const isString = (at: number): boolean => tokens[at]?.kind === 'string';
  const kept: Token[] = [];
  for (let at = 0; at < tokens.length; at++) {
    if (is(at, 'WITH') && is(at + 1, '(')) while (at < tokens.length && !is(at, ')')) at++;
    else if (is(at, '/*+')) while (at < tokens.length && !is(at, '*/')) at++;
    else if (is(at, 'SET') && isString(at + 1)) at += 3;
    else if (is(at, 'COMMENT') && isString(at + 1)) at++;
    else if (!is(at, ';')) kept.push(...tokens.slice(at, at + 1));
  }
  return kept;
}
